/* Reads a frame for each of two decoders in turn, and writes `valid` and the message of each. */
#include <stdio.h>

#include "prunebp.h"
#include "prunebp_other.h"

int main(void) {
  prunebp_workspace* first;
  prunebp_other_workspace* other;
  if (prunebp_create(1, &first) || prunebp_other_create(1, &other)) return 1;
  float values[PRUNEBP_FRAME_LENGTH + PRUNEBP_OTHER_FRAME_LENGTH];
  uint8_t row[1 + PRUNEBP_MESSAGE_LENGTH], other_row[1 + PRUNEBP_OTHER_MESSAGE_LENGTH];
  const prunebp_results results = {.valid = row, .message = row + 1};
  const prunebp_other_results other_results = {.valid = other_row, .message = other_row + 1};
  while (fread(values, sizeof values, 1, stdin)) {
    if (prunebp_decode(first, values, 1, NULL, &results)) return 1;
    if (prunebp_other_decode(other, values + PRUNEBP_FRAME_LENGTH, 1, NULL, &other_results)) {
      return 1;
    }
    fwrite(row, sizeof row, 1, stdout);
    fwrite(other_row, sizeof other_row, 1, stdout);
  }
  prunebp_destroy(first);
  prunebp_other_destroy(other);
  return 0;
}
