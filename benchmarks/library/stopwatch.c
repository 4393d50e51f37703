/* stopwatch ORDER: decodes the float32 frames on stdin, one a call. For each it writes the call's
 * seconds as a double, and then the message. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "prunebp.h"

int main(int count, char** arguments) {
  prunebp_workspace* workspace;
  if (count != 2 || prunebp_create(1, &workspace) != PRUNEBP_OK) return EXIT_FAILURE;
  prunebp_settings settings = prunebp_describe()->settings;
  settings.order = atoi(arguments[1]);
  float values[PRUNEBP_FRAME_LENGTH], confidence;
  uint8_t valid, message[PRUNEBP_MESSAGE_LENGTH];
  const prunebp_results results = {.valid = &valid, .message = message, .confidence = &confidence};
  while (fread(values, sizeof values, 1, stdin)) {
    struct timespec start, end;
    clock_gettime(CLOCK_MONOTONIC, &start);
    const prunebp_status status = prunebp_decode(workspace, values, 1, &settings, &results);
    clock_gettime(CLOCK_MONOTONIC, &end);
    if (status != PRUNEBP_OK) return EXIT_FAILURE;
    const double seconds = (end.tv_sec - start.tv_sec) + 1e-9 * (end.tv_nsec - start.tv_nsec);
    fwrite(&seconds, sizeof seconds, 1, stdout);
    fwrite(message, sizeof message, 1, stdout);
  }
  prunebp_destroy(workspace);
  return EXIT_SUCCESS;
}
