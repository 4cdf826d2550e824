#include "profile/clue.h"

static bool settle(const Clue *clue, bool answered, OptionValues *options)
{
    const Value *value = answered ? clue->if_answered : clue->if_refused;
    if (!options->values[clue->option])
        options->values[clue->option] = value;
    return options->values[clue->option] == value;
}

bool clue_fits(const Clue *clue, uint8_t address, const uint8_t *data, size_t size,
               OptionValues *options)
{
    if (clue->kind == CLUE_OPTION)
        return settle(clue, data != NULL, options);
    if (clue->kind == CLUE_REFUSAL || !data)
        return clue->kind == CLUE_REFUSAL && !data;
    if (clue->request.function == FUNCTION_ASCII_READ)
        return true;
    if (size != 2 * (size_t)clue->reply_words)
        return false;
    const uint16_t word = wire_word(data, 0);
    return clue->kind == CLUE_OWN_ADDRESS ? word == address
                                          : word >= clue->min && word <= clue->max;
}
