/* The UXF3's settings: their table, their units, and what may be written when. */
#pragma once

#include "sim/meters/meter.h"

enum {
    UXF3_FLOW_UNIT = 0x0004,
    UXF3_FULL_SCALE_1 = 0x0008,
    UXF3_TOTAL_UNIT = 0x0040,
    UXF3_TOTAL_MODE = 0x0042,
    UXF3_TOTAL_CONSTANT = 0x0044,
    UXF3_TOTAL_PRESET = 0x004C,
    UXF3_UNIT_SYSTEM = 0x0100,
    UXF3_FIRST_SINGLE = 0x0140, /* FC10 below, FC06 from here on */
    UXF3_STORE = 0x0150,        /* nothing from here on is stored */
    UXF3_INITIALISE = 0x0152,
    UXF3_LAST_HOLDING = 0x0170,
};

enum { UXF3_TOTAL_START, UXF3_TOTAL_STOP, UXF3_TOTAL_RESET };

/* Gives the settings from `first` on their factory values. */
void uxf3_settings_reset(SimMeter *meter, uint32_t first);
/* The setting that starts at `address`, or NULL. */
const Setting *uxf3_settings_find(uint32_t address);
bool uxf3_settings_allow(const SimMeter *meter, const Setting *setting, double value);
/* After a change of units, restates the settings so that they keep their meaning. */
void uxf3_settings_convert(SimMeter *meter);

/* The size of the meter's present units in m³/h, m³ and m. */
double uxf3_flow_unit(const SimMeter *meter);
double uxf3_total_unit(const SimMeter *meter);
double uxf3_length_unit(const SimMeter *meter);
/* In m³/h. */
double uxf3_flow_at_1_m_per_s(const SimMeter *meter);
