/*
 * Reads that tell a model from the others. A meter is of the model if it fits all of the profile's
 * clues. Try them in order and stop at the first misfit: only the clues before it make a later read
 * harmless. Models share their first requests, so a reply is worth keeping.
 */
#pragma once

#include "profile/profile.h"

typedef enum {
    CLUE_ANSWER,      /* of `reply_words` words, the first of them from `min` to `max` */
    CLUE_REFUSAL,     /* any exception */
    CLUE_OWN_ADDRESS, /* the word is the address at which the meter answers */
    CLUE_OPTION,      /* an answer and a refusal each settle an option */
} ClueKind;

typedef struct Clue {
    Request request; /* accepts a reply of any length */
    Request twin;    /* a word that must be the same, else it is a refusal; `count` is 0 if none */
    ClueKind kind;
    uint16_t reply_words, min, max;
    size_t option;
    const Value *if_answered, *if_refused;
} Clue;

/*
 * Judges the reply of the meter at `address`; `data` is NULL if it refused. `options` starts empty
 * for each model and gathers what its clues settle. A clue that contradicts them does not fit.
 */
bool clue_fits(const Clue *clue, uint8_t address, const uint8_t *data, size_t size,
               OptionValues *options);
