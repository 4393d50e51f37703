/* all_results float32|int8 FRAMES BATCH ORDER: decodes stdin, so many frames a call, and writes
 * each array of the results in turn. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "prunebp.h"

enum { N = PRUNEBP_CODEWORD_LENGTH, K = PRUNEBP_MESSAGE_LENGTH, MOST = 1000 };

static float values[MOST][PRUNEBP_FRAME_LENGTH], confidence[MOST], posterior[MOST][N];
static int8_t bytes[MOST][PRUNEBP_FRAME_LENGTH];
static uint8_t valid[MOST], message[MOST][K], codeword[MOST][N];
static int32_t iterations[MOST];

#define READ(array) (fread(array, sizeof *array, frames, stdin) == frames)
#define WRITE(array) (fwrite(array, sizeof *array, frames, stdout) == frames)

int main(int count, char** arguments) {
  if (count != 5) return 2;
  const int are_bytes = !strcmp(arguments[1], "int8");
  const size_t frames = atol(arguments[2]), batch = atol(arguments[3]);
  prunebp_settings settings = prunebp_describe()->settings;
  if (strcmp(arguments[4], "None")) settings.order = atoi(arguments[4]);
  prunebp_workspace* workspace;
  if (frames > MOST || !(are_bytes ? READ(bytes) : READ(values))) return 3;
  if (prunebp_create(batch, &workspace) != PRUNEBP_OK) return 4;
  for (size_t at = 0; at < frames; at += batch) {
    const size_t size = frames - at < batch ? frames - at : batch;
    const prunebp_results results = {.valid = valid + at,
                                     .message = message[at],
                                     .codeword = codeword[at],
                                     .confidence = confidence + at,
                                     .iterations = iterations + at,
                                     .posterior = posterior[at]};
    const prunebp_status status =
        are_bytes ? prunebp_decode_int8(workspace, bytes[at], size, &settings, &results)
                  : prunebp_decode(workspace, values[at], size, &settings, &results);
    if (status != PRUNEBP_OK) return 5;
  }
  prunebp_destroy(workspace);
  return !(WRITE(valid) && WRITE(message) && WRITE(codeword) && WRITE(confidence) &&
           WRITE(iterations) && WRITE(posterior));
}
