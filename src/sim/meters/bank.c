#include "sim/meters/bank.h"

#include <math.h>

enum { TYPE_WORDS_MAX = 4 };

size_t type_word_count(RegisterType type)
{
    static const size_t counts[] = {[TYPE_U16] = 1, [TYPE_S16] = 1,   [TYPE_U32] = 2,
                                    [TYPE_U48] = 3, [TYPE_FLOAT] = 2, [TYPE_DOUBLE] = 4};
    return counts[type];
}

typedef union {
    float value;
    uint32_t bits;
} FloatBits;

typedef union {
    double value;
    uint64_t bits;
} DoubleBits;

double type_decode(RegisterType type, const uint16_t *words)
{
    uint64_t bits = 0;
    for (size_t i = 0; i < type_word_count(type); i++)
        bits = bits << 16 | words[i];
    if (type == TYPE_FLOAT)
        return (FloatBits){.bits = (uint32_t)bits}.value;
    if (type == TYPE_DOUBLE)
        return (DoubleBits){.bits = bits}.value;
    return type == TYPE_S16 ? (int16_t)bits : (double)bits;
}

static uint64_t to_bits(RegisterType type, double value)
{
    if (type == TYPE_FLOAT)
        return (FloatBits){.value = (float)value}.bits;
    if (type == TYPE_DOUBLE)
        return (DoubleBits){.value = value}.bits;
    return (uint64_t)llround(value);
}

void type_encode(RegisterType type, double value, uint16_t *words)
{
    uint64_t bits = to_bits(type, value);
    for (size_t i = type_word_count(type); i-- > 0; bits >>= 16)
        words[i] = (uint16_t)bits;
}

RegisterAccess bank_access(const Bank *bank, uint32_t address)
{
    return address < BANK_SIZE ? bank->registers[address].access : REGISTER_SYSTEM;
}

void bank_allow(Bank *bank, uint32_t first, uint32_t last, RegisterAccess access)
{
    for (uint32_t address = first; address <= last; address += bank->stride)
        bank->registers[address].access = access;
}

void bank_install(Bank *bank, const Setting *settings, size_t count)
{
    for (const Setting *setting = settings; setting < settings + count; setting++) {
        const uint32_t span = (uint32_t)(type_word_count(setting->type) - 1) * bank->stride;
        bank_allow(bank, setting->address, setting->address + span, REGISTER_READ_WRITE);
        bank_put(bank, setting->address, setting->type, setting->factory);
    }
}

void bank_read(const Bank *bank, uint32_t address, size_t count, uint16_t *words)
{
    for (size_t i = 0; i < count; i++)
        words[i] = bank->registers[address + i * bank->stride].value;
}

void bank_write(Bank *bank, uint32_t address, size_t count, const uint16_t *words)
{
    for (size_t i = 0; i < count; i++)
        bank->registers[address + i * bank->stride].value = words[i];
}

uint16_t bank_word(const Bank *bank, uint32_t address)
{
    return bank->registers[address].value;
}

double bank_get(const Bank *bank, uint32_t address, RegisterType type)
{
    uint16_t words[TYPE_WORDS_MAX] = {0};
    bank_read(bank, address, type_word_count(type), words);
    return type_decode(type, words);
}

void bank_put(Bank *bank, uint32_t address, RegisterType type, double value)
{
    uint16_t words[TYPE_WORDS_MAX] = {0};
    type_encode(type, value, words);
    bank_write(bank, address, type_word_count(type), words);
}

void bank_show(Bank *bank, uint32_t address, RegisterType type, double value)
{
    uint16_t words[TYPE_WORDS_MAX] = {0};
    type_encode(type, value, words);
    for (size_t i = 0; i < type_word_count(type); i++) {
        Register *cell = &bank->registers[address + i * bank->stride];
        cell->measured = true;
        if (!cell->pinned)
            cell->value = words[i];
    }
}
