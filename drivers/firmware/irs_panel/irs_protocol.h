/* The panel's side of the generic-serial protocol, version 1. C99, with no heap and no library calls. */
#ifndef IRS_PROTOCOL_H
#define IRS_PROTOCOL_H

#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The size of the buffer for a panel's codes. */
#define IRS_BUFFER_BYTES(rows, columns, bits) (((uint32_t)(rows) * (columns) * (bits) + 7) / 8)

typedef struct irs_panel irs_panel;

typedef struct {
    uint16_t rows, columns;
    uint8_t bits;                          /* 1 to 8 */
    const char *name;                      /* printable ASCII without < > or * */
    uint8_t *buffer;                       /* IRS_BUFFER_BYTES long; valid only inside latch */
    void (*latch)(const irs_panel *panel); /* drive all elements from irs_code, and return when done */
    void (*write)(char byte);
} irs_config;

struct irs_panel {
    irs_config config;
    uint8_t stage, is_malformed, has_latched, checksum_digits;
    char command[3];
    uint16_t sequence, latched_sequence, crc, checksum;
    uint32_t length;
};

void irs_init(irs_panel *panel, const irs_config *config);

/* Hand over each byte that the serial port receives. */
void irs_receive(irs_panel *panel, char byte);

/* The code of an element. Elements count from 0, row by row from the top left, seen from the front. */
uint8_t irs_code(const irs_panel *panel, uint32_t element);

#ifdef __cplusplus
}
#endif
#endif
