/* What a meter has to tell the rest of the gateway. */
#pragma once

#include "meter/command.h"
#include "profile/image.h"

typedef enum {
    EVENT_ONLINE,
    EVENT_OFFLINE,
    EVENT_READING,  /* one poll; only this event's image has readings fit to publish */
    EVENT_SETTINGS, /* settings or identity were read; the first comes once all have been */
    EVENT_DIAGNOSTICS,
    EVENT_RESULT,
    EVENT_RECORD,   /* one history record, in the image's POINT_RECORD points */
    EVENT_CURSOR,   /* the position in the history is set, with no record to deliver */
    EVENT_UNSTORED, /* `has_unstored` has changed, and is to be remembered */
    EVENT_MOVED,    /* the meter has a new address or baud rate, to be remembered */
} EventKind;

enum { CURSOR_SIZE = 128 };

/* Where a meter answers now, which a command may have made different from its configuration. */
typedef struct {
    uint8_t address;
    uint32_t baud;
} Endpoint;

/* What outlasts a restart. */
typedef struct {
    Endpoint endpoint;
    char cursor[CURSOR_SIZE]; /* the position in its history, as opaque text; "" at first */
    bool has_unstored;        /* it holds written settings that it would lose at power-off */
} MeterPast;

typedef struct {
    EventKind kind;
    const MeterConfig *meter;
    Image *image;      /* a copy; in every event but EVENT_CURSOR */
    Endpoint endpoint; /* in every event but those of the history */
    bool has_unstored; /* likewise */
    int64_t utc_us;    /* when the reply arrived; for a record, its own time */

    /* EVENT_RESULT */
    Command *command;
    Verdict verdict;
    PointSet values; /* the points to report, from `image` */

    /* EVENT_RECORD that was asked for, and the EVENT_RESULT of that COMMAND_HISTORY */
    bool requested;
    char *id_json;
    uint32_t record_count;    /* so far, this one included */
    uint32_t record_estimate; /* how many there will be, for a progress display */

    /* EVENT_CURSOR, and an EVENT_RECORD not asked for: to be kept once the record is safe */
    char cursor[CURSOR_SIZE];
} Event;

/* Copies `image`, which may be NULL. */
Event *event_new(EventKind kind, const MeterConfig *meter, const Image *image);
/* Frees the command and the id too. */
void event_free(Event *event);
DEFINE_AUTO(Event, event_free)

typedef struct {
    void (*emit)(void *context, Event *event); /* takes the event */
    void *context;
} EventSink;
