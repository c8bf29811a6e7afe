/* Checks the vector and hardware code against the portable code, where Python cannot run. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "native.h"

int main(void) {
    static uint32_t values[5000], out[PAGE_ENTRIES];
    static uint8_t page[PAGE + SLACK];
    const char *checksums = NULL;
    for (int trial = 0; trial < 2000; trial++) {
        int64_t count = 1 + rand() % 5000;
        uint32_t sum = 0, mask = (1u << trial % 32) - 1, shift = trial % 3 ? 0 : mask / 2;
        for (int i = 0; i < count; i++)
            values[i] = (sum += rand() % 50 ? (rand() & mask) - shift : (uint32_t)rand()) >> 1;
        int64_t starts[] = {0, page_pack(values, count, &count, 1, page)};
        Column column = {.codec = PACKED, .item = 4, .pages = 1, .high = ~0u, .starts = starts};
        crc_select(true);
        page_seal(page, 1, trial);
        checksums = crc_select(false);
        unpacker_select(false);
        if (!page_intact(page, 1, trial) || !page_decode(&column, 0, page, out)) return 1;
        if (memcmp(values, out, 4 * starts[1])) return 2;
    }
    printf("%s and %s agree\n", unpacker.name, checksums);
}
