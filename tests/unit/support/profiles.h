/* Shipped and made-up profiles, and images of them, for tests. A failure ends the test. */
#pragma once

#include "profile/image.h"

/* An image with the profile that it borrows. */
typedef struct {
    Profile *profile;
    Image *image;
} Sample;

/* The model that a shipped file is named after. `options` reads "pressure_sensor=true series=ux".
 */
Sample *sample_of_model(const char *model, const char *options);
/* The first model of a profile's text. */
Sample *sample_of_text(const char *yaml, const char *options);
void sample_free(Sample *sample);
DEFINE_AUTO(Sample, sample_free)

/* NULL comes with an error, in which the file is called "p.yaml". */
Profile *profile_of_text(const char *yaml, Error *error);

const Point *sample_point(const Sample *sample, const char *name);
/* `hex` reads "0000 3039", and must hold just the point's words. */
void sample_store(Sample *sample, const char *name, const char *hex);
/* Returns the number of bytes; spaces do not count. */
size_t bytes_of_hex(const char *hex, uint8_t *bytes, size_t size);

#define assert_sample_shows(sample, name, expected)                                                \
    do {                                                                                           \
        const Value shown = image_value((sample)->image, sample_point(sample, name));              \
        ck_assert_str_eq(shown.text, expected);                                                    \
    } while (0)
