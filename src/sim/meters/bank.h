/* A meter's registers: their values, and what the bus may do with each. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { BANK_SIZE = 0x240 };

typedef enum {
    REGISTER_SYSTEM, /* the manual forbids touching it */
    REGISTER_ABSENT, /* in the manual, but not in this meter */
    REGISTER_READ_ONLY,
    REGISTER_WRITE_ONLY,
    REGISTER_READ_WRITE,
} RegisterAccess;

typedef enum { TYPE_U16, TYPE_S16, TYPE_U32, TYPE_U48, TYPE_FLOAT, TYPE_DOUBLE } RegisterType;

typedef struct {
    uint16_t value;
    RegisterAccess access;
    bool measured; /* bank_show() writes it */
    bool pinned;   /* ... unless a test has set it */
} Register;

typedef struct {
    uint32_t stride; /* from one word's address to the next: 2 where addresses count bytes */
    Register registers[BANK_SIZE];
} Bank;

/* One line of a manual's table of settings, in the registers' own scale. */
typedef struct {
    uint16_t address;
    RegisterType type;
    double min;
    double max;
    double factory;
} Setting;

size_t type_word_count(RegisterType type);
/* High word first. */
double type_decode(RegisterType type, const uint16_t *words);
/* Integers are rounded, and wrap as a counter would. */
void type_encode(RegisterType type, double value, uint16_t *words);

RegisterAccess bank_access(const Bank *bank, uint32_t address);
void bank_allow(Bank *bank, uint32_t first, uint32_t last, RegisterAccess access);
/* Makes the settings readable and writable, at their factory values. */
void bank_install(Bank *bank, const Setting *settings, size_t count);

void bank_read(const Bank *bank, uint32_t address, size_t count, uint16_t *words);
void bank_write(Bank *bank, uint32_t address, size_t count, const uint16_t *words);
uint16_t bank_word(const Bank *bank, uint32_t address);
double bank_get(const Bank *bank, uint32_t address, RegisterType type);
void bank_put(Bank *bank, uint32_t address, RegisterType type, double value);
/* bank_put() for a measurement: pinned words keep their value. */
void bank_show(Bank *bank, uint32_t address, RegisterType type, double value);
