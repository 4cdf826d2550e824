#include "sim/meters/uxf3_readings.h"

#include <string.h>

#include "base/text.h"
#include "sim/meters/uxf3_settings.h"

enum {
    VELOCITY = 0x0000,
    FLOW = 0x0004,
    FLOW_PERCENT = 0x0008,
    TOTAL = 0x000C,
    REVERSE_TOTAL = 0x0014,
    TOTAL_PULSES = 0x001C,
    REVERSE_PULSES = 0x0020,
    STATUS = 0x0024,
    VERSION_TEXT = 0x0086,
};

enum { ASCII_UNKNOWN_FUNCTION = 1, ASCII_BAD_LRC = 2 };

void uxf3_readings_build(SimMeter *meter)
{
    /* The manual's screen of operation information (figure 9-23), from 0030 on. */
    static const int32_t angles_and_times[] = {[1] = 420, [3] = 572, [7] = 226, [8] = 91, [9] = 83};
    static const int32_t transit[] = {89238, 89238, 89238, -1414, 11198, 22174, 0, 182, 13333};
    static const uint16_t signal[] = {5048, 5046, 8062, 6067, 2500, 2500, 0, 6143, 0, 6120};
    static const char version[] = "UXF3 Ver.01.00";

    Bank *bank = &meter->input;
    bank_allow(bank, 0, UXF3_LAST_INPUT, REGISTER_READ_ONLY);
    for (uint32_t i = 0; i < ARRAY_LENGTH(angles_and_times); i++)
        bank_put(bank, 0x0030 + 2 * i, TYPE_S16, angles_and_times[i]);
    for (uint32_t i = 0; i < ARRAY_LENGTH(transit); i++)
        bank_put(bank, 0x0044 + 4 * i, TYPE_U32, transit[i]);
    bank_write(bank, 0x006C, ARRAY_LENGTH(signal), signal);
    for (uint32_t i = 0; version[i]; i += 2)
        bank_put(bank, VERSION_TEXT + i, TYPE_U16, version[i] << 8 | version[i + 1]);
}

static void refresh_diagnostics(SimMeter *meter, double velocity)
{
    Bank *bank = &meter->input;
    const double length_unit = uxf3_length_unit(meter);
    bank_show(bank, 0x0030, TYPE_S16, 2500 / length_unit);
    bank_show(bank, 0x0034, TYPE_S16, 3141 / length_unit);
    bank_show(bank, 0x003C, TYPE_S16, 1440 / length_unit);
    bank_show(bank, 0x005C, TYPE_U32, 14752 / length_unit);
    bank_show(bank, 0x0068, TYPE_U32, velocity * 1000);
    bank_show(bank, 0x0080, TYPE_U32, length_unit == 1 ? 7620 : 3000); /* 76.20 mm, 3.000 in */
}

void uxf3_readings_refresh(SimMeter *meter)
{
    Bank *bank = &meter->input;
    const Pipe *pipe = &meter->pipe;
    const double cubic_metres_per_h = pipe_value(pipe, pipe->flow);
    const double velocity =
        cubic_metres_per_h / uxf3_flow_at_1_m_per_s(meter) / uxf3_length_unit(meter);
    const double flow = cubic_metres_per_h / uxf3_flow_unit(meter);
    const double total = pipe->total / uxf3_total_unit(meter);
    const double reverse_total = pipe->reverse_total / uxf3_total_unit(meter);
    const double full_scale = bank_get(&meter->holding, UXF3_FULL_SCALE_1, TYPE_DOUBLE);
    const double constant = bank_get(&meter->holding, UXF3_TOTAL_CONSTANT, TYPE_DOUBLE);
    const double pulses_per_unit = constant > 0 ? 1 / constant : 0;

    bank_show(bank, VELOCITY, TYPE_FLOAT, velocity);
    bank_show(bank, FLOW, TYPE_FLOAT, flow);
    bank_show(bank, FLOW_PERCENT, TYPE_FLOAT, full_scale != 0 ? 100 * flow / full_scale : 0);
    bank_show(bank, TOTAL, TYPE_DOUBLE, total);
    bank_show(bank, REVERSE_TOTAL, TYPE_DOUBLE, reverse_total);
    bank_show(bank, TOTAL_PULSES, TYPE_U32, counter_steps(total, pulses_per_unit));
    bank_show(bank, REVERSE_PULSES, TYPE_U32, counter_steps(reverse_total, pulses_per_unit));
    refresh_diagnostics(meter, velocity);
}

/* The manual does not give the data field's form. Ours always has an even length, as it must. */
static void answer_with_text(const Bank *bank, uint32_t address, RegisterType type, Answer *answer)
{
    char text[MESSAGE_TEXT_MAX];
    if (type == TYPE_U16)
        text_format(text, sizeof text, "%04X", bank_word(bank, address));
    else
        text_format(text, sizeof text, "%+.*E", type == TYPE_FLOAT ? 7 : 9,
                    bank_get(bank, address, type));
    answer->text_length = strlen(text);
    memcpy(answer->text, text, answer->text_length);
    answer->data.count = type_word_count(type);
    bank_read(bank, address, answer->data.count, answer->data.values);
}

void uxf3_readings_serve_ascii(SimMeter *meter, const Query *query, Answer *answer)
{
    static const struct {
        uint16_t function;
        uint16_t address;
        RegisterType type;
    } functions[] = {
        {0x0300, VELOCITY, TYPE_FLOAT},     {0x0310, FLOW, TYPE_FLOAT},
        {0x0320, TOTAL, TYPE_DOUBLE},       {0x0330, REVERSE_TOTAL, TYPE_DOUBLE},
        {0x0340, FLOW_PERCENT, TYPE_FLOAT}, {0x0100, STATUS, TYPE_U16},
    };
    for (size_t i = 0; i < ARRAY_LENGTH(functions) && !query->bad_lrc; i++)
        if (functions[i].function == query->function) {
            answer_with_text(&meter->input, functions[i].address, functions[i].type, answer);
            return;
        }
    answer_fail(answer, query->bad_lrc ? ASCII_BAD_LRC : ASCII_UNKNOWN_FUNCTION);
}
