/* Messages are parsed as they arrive, so the only memory needed is one pattern. */
#include "irs_protocol.h"

enum { IDLE, BODY, CHECKSUM };

/* Places in a message's body, such as "002A SET 0F". */
enum { SEQUENCE_END = 4, COMMAND_START = 5, COMMAND_END = 8, DIGITS_START = 9 };

static uint16_t crc_step(uint16_t crc, char byte) {
    crc ^= (uint16_t)((uint16_t)(uint8_t)byte << 8);
    for (uint8_t bit = 0; bit < 8; bit++) crc = (uint16_t)(crc & 0x8000u ? (crc << 1) ^ 0x1021u : (unsigned)crc << 1);
    return crc;
}

static int hex_value(char byte) {
    if (byte >= '0' && byte <= '9') return byte - '0';
    if (byte >= 'A' && byte <= 'F') return byte - 'A' + 10;
    return -1;
}

static uint32_t pattern_digits(const irs_config *config) {
    return ((uint32_t)config->rows * config->columns * config->bits + 3) / 4;
}

static void put(irs_panel *panel, char byte) {
    panel->crc = crc_step(panel->crc, byte);
    panel->config.write(byte);
}

static void put_text(irs_panel *panel, const char *text) {
    while (*text) put(panel, *text++);
}

static void put_hex(irs_panel *panel, uint16_t value) {
    for (int shift = 12; shift >= 0; shift -= 4) put(panel, "0123456789ABCDEF"[(value >> shift) & 15]);
}

static void put_decimal(irs_panel *panel, uint16_t value) {
    if (value >= 10) put_decimal(panel, value / 10);
    put(panel, (char)('0' + value % 10));
}

static int command_is(const irs_panel *panel, const char *name) {
    return panel->command[0] == name[0] && panel->command[1] == name[1] && panel->command[2] == name[2];
}

static void answer(irs_panel *panel) {
    const irs_config *config = &panel->config;
    const int is_set = command_is(panel, "SET");
    const int is_pattern = is_set && !panel->is_malformed && panel->length == DIGITS_START + pattern_digits(config);
    if (is_pattern) {
        config->latch(panel);
        panel->has_latched = 1;
        panel->latched_sequence = panel->sequence;
    }

    config->write('<');
    panel->crc = 0xFFFF;
    put_hex(panel, panel->sequence);
    if (is_set) {
        put_text(panel, is_pattern ? " OK" : " ERR PATTERN");
    } else if (command_is(panel, "GET") && panel->length == COMMAND_END) {
        put_text(panel, panel->has_latched ? " AT " : " AT NONE");
        if (panel->has_latched) put_hex(panel, panel->latched_sequence);
    } else if (command_is(panel, "ID")) {
        const uint16_t numbers[] = {1, config->rows, config->columns, config->bits};
        put_text(panel, " ID ");
        for (uint8_t index = 0; index < 4; index++) {
            put_decimal(panel, numbers[index]);
            put(panel, ' ');
        }
        put_text(panel, config->name);
    } else {
        put_text(panel, " ERR COMMAND");
    }
    const uint16_t crc = panel->crc;
    config->write('*');
    put_hex(panel, crc);
    config->write('\n');
}

static void take_body(irs_panel *panel, char byte) {
    const uint32_t place = panel->length++;
    const int value = hex_value(byte);
    panel->crc = crc_step(panel->crc, byte);
    if (place < SEQUENCE_END) {
        if (value < 0) panel->stage = IDLE;
        panel->sequence = (uint16_t)((unsigned)panel->sequence << 4 | (value & 15));
    } else if (place == SEQUENCE_END) {
        if (byte != ' ') panel->stage = IDLE;
    } else if (place < COMMAND_END) {
        panel->command[place - COMMAND_START] = byte;
    } else if (place == COMMAND_END) {
        if (byte != ' ') panel->is_malformed = 1;
    } else if (value < 0 || place - DIGITS_START >= pattern_digits(&panel->config)) {
        panel->is_malformed = 1;
    } else {
        const uint32_t digit = place - DIGITS_START;
        uint8_t *target = &panel->config.buffer[digit / 2];
        *target = (uint8_t)(digit % 2 ? *target | value : value << 4);
    }
}

void irs_init(irs_panel *panel, const irs_config *config) {
    panel->config = *config;
    panel->stage = IDLE;
    panel->has_latched = 0;
}

void irs_receive(irs_panel *panel, char byte) {
    if (byte == '>') { /* always starts afresh, so a truncated message costs only itself */
        panel->stage = BODY;
        panel->crc = 0xFFFF;
        panel->length = panel->sequence = panel->checksum = 0;
        panel->checksum_digits = panel->is_malformed = 0;
        panel->command[0] = panel->command[1] = panel->command[2] = 0;
    } else if (byte == '\r' || panel->stage == IDLE) {
        return;
    } else if (byte == '\n') {
        if (panel->checksum_digits == 4 && panel->checksum == panel->crc) answer(panel);
        panel->stage = IDLE;
    } else if (panel->stage == CHECKSUM) {
        const int value = hex_value(byte);
        if (value < 0 || ++panel->checksum_digits > 4) panel->stage = IDLE;
        panel->checksum = (uint16_t)((unsigned)panel->checksum << 4 | (value & 15));
    } else if (byte == '*') {
        panel->stage = panel->length >= COMMAND_START ? CHECKSUM : IDLE;
    } else {
        take_body(panel, byte);
    }
}

uint8_t irs_code(const irs_panel *panel, uint32_t element) {
    uint8_t code = 0;
    for (uint8_t bit = 0; bit < panel->config.bits; bit++) {
        const uint32_t place = element * panel->config.bits + bit;
        code = (uint8_t)(code << 1 | ((panel->config.buffer[place / 8] >> (7 - place % 8)) & 1));
    }
    return code;
}
