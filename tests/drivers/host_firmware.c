/* The reference firmware on the host. The serial line is standard input, and latched codes go to standard output. */
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "irs_protocol.h"

static void latch(const irs_panel *panel) {
    for (uint32_t element = 0; element < (uint32_t)panel->config.rows * panel->config.columns; element++)
        printf("%d ", irs_code(panel, element));
    puts("");
    fflush(stdout);
}

static void write_byte(char byte) {
    if (write(STDIN_FILENO, &byte, 1) != 1) exit(1);
}

int main(int count, char **words) {
    if (count != 4) return 2;
    irs_config config = {(uint16_t)atoi(words[1]), (uint16_t)atoi(words[2]), (uint8_t)atoi(words[3]), "host", NULL, latch, write_byte};
    config.buffer = malloc(IRS_BUFFER_BYTES(config.rows, config.columns, config.bits));
    irs_panel panel;
    irs_init(&panel, &config);
    for (char byte; read(STDIN_FILENO, &byte, 1) == 1;) irs_receive(&panel, byte);
    return 0;
}
