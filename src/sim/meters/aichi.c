#include "sim/meters/aichi.h"

#include <string.h>

static bool check_addresses(const SimMeter *meter, const AichiRules *rules, const Query *query,
                            Answer *answer)
{
    const RegisterAccess one_way = query_is_write(query) ? REGISTER_WRITE_ONLY : REGISTER_READ_ONLY;
    bool allowed = query->count <= rules->most_words;
    for (uint32_t i = 0; i < query->count; i++) {
        const RegisterAccess access = bank_access(&meter->holding, query->start + i);
        answer->system_area |= access == REGISTER_SYSTEM;
        allowed &= access == REGISTER_READ_WRITE || access == one_way;
    }
    if (!allowed)
        answer_fail(answer, EXCEPTION_ADDRESS);
    else if (query->count == 0)
        answer_fail(answer, EXCEPTION_DATA);
    return answer->outcome == OUTCOME_OK;
}

static const Setting *find_setting(const AichiRules *rules, uint32_t address)
{
    const Setting *setting = rules->settings;
    while (address < setting->address ||
           address >= setting->address + type_word_count(setting->type))
        setting++;
    return setting;
}

/* Takes the query's next setting. Half of a 32-bit one is judged along with the half in place. */
static bool write_next(SimMeter *meter, const AichiRules *rules, const Query *query, Answer *answer)
{
    const uint32_t address = (uint32_t)query->start + answer->taken;
    const Setting *setting = find_setting(rules, address);
    const size_t width = type_word_count(setting->type);
    const size_t offset = address - setting->address;
    const size_t left = query->data.count - answer->taken;
    const size_t given = left < width - offset ? left : width - offset;

    uint16_t words[2];
    bank_read(&meter->holding, setting->address, width, words);
    memcpy(words + offset, query->data.values + answer->taken, given * sizeof words[0]);
    const double value = type_decode(setting->type, words);
    if (answer->taken + given > query->acceptable || value < setting->min || value > setting->max ||
        !rules->allows(meter, setting->address, value))
        return false;

    bank_write(&meter->holding, setting->address, width, words);
    meter->family->written(meter, setting->address);
    answer->taken = (uint16_t)(answer->taken + given);
    return true;
}

static void serve_write(SimMeter *meter, const AichiRules *rules, const Query *query,
                        Answer *answer)
{
    bool sound = query->data.count == query->count;
    while (sound && answer->taken < query->count)
        sound = write_next(meter, rules, query, answer);
    if (sound)
        answer_confirm(answer, query);
    else
        answer_fail(answer, EXCEPTION_DATA);
}

void aichi_serve(SimMeter *meter, const AichiRules *rules, const Query *query, Answer *answer)
{
    if (query->function == FUNCTION_WRITE_ONE || query->function == FUNCTION_WRITE_MANY) {
        if (check_addresses(meter, rules, query, answer))
            serve_write(meter, rules, query, answer);
    } else if (query->function != FUNCTION_READ_HOLDING) {
        answer_fail(answer, EXCEPTION_FUNCTION);
    } else if (check_addresses(meter, rules, query, answer)) {
        bank_read(&meter->holding, query->start, query->count, answer->data.values);
        answer->data.count = query->count;
    }
}

void aichi_show_line(SimMeter *meter, uint32_t address)
{
    bank_put(&meter->holding, address, TYPE_U16, meter->line.baud == 9600);
    bank_put(&meter->holding, address + 1, TYPE_U16, meter->address);
}

void aichi_adopt_line(SimMeter *meter, uint32_t address)
{
    meter->line.baud = bank_word(&meter->holding, address) == 0 ? 4800 : 9600;
    meter->address = (uint8_t)bank_word(&meter->holding, address + 1);
}
