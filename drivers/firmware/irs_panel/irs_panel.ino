// A generic-serial panel on a chain of 74HC595 shift registers. Change the sizes, the pins and latch().
#include "irs_protocol.h"

const uint16_t ROWS = 8, COLUMNS = 8;
const uint8_t BITS = 1;
const uint8_t DATA_PIN = 11, CLOCK_PIN = 12, LATCH_PIN = 10;

static uint8_t buffer[IRS_BUFFER_BYTES(ROWS, COLUMNS, BITS)];
static irs_panel panel;

static void pulse(uint8_t pin) {
  digitalWrite(pin, HIGH);
  digitalWrite(pin, LOW);
}

// The last element goes in first, so that element 1 ends up at the start of the chain.
static void latch(const irs_panel *received) {
  for (uint32_t element = (uint32_t)ROWS * COLUMNS; element-- > 0;) {
    const uint8_t code = irs_code(received, element);
    for (uint8_t place = 0; place < BITS; place++) {
      digitalWrite(DATA_PIN, (code >> place) & 1);
      pulse(CLOCK_PIN);
    }
  }
  pulse(LATCH_PIN);
}

static void writeByte(char value) { Serial.write(value); }

void setup() {
  pinMode(DATA_PIN, OUTPUT);
  pinMode(CLOCK_PIN, OUTPUT);
  pinMode(LATCH_PIN, OUTPUT);
  Serial.begin(115200);
  const irs_config config = {ROWS, COLUMNS, BITS, "my-panel", buffer, latch, writeByte};
  irs_init(&panel, &config);
}

void loop() {
  while (Serial.available() > 0) irs_receive(&panel, (char)Serial.read());
}
