#include "mqtt/link/redial.h"

#include "base/clock.h"
#include "base/log.h"
#include "base/text.h"

#define PAUSE_MIN_US (250 * US_PER_MS)
#define PAUSE_UNREACHABLE_MAX_US (4 * US_PER_S)
#define PAUSE_REFUSED_MAX_US (30 * US_PER_S)
/* Well over the longest pause of another gateway that has our client id. */
#define STABLE_US (90 * US_PER_S)

/* Few brokers say why they close a connection, and Paho would not pass it on. */
enum { KICKS_OF_A_CLASH = 3 };

void redial_init(Redial *redial, const MqttConfig *mqtt, bool is_quiet)
{
    *redial = (Redial){.mqtt = mqtt, .is_quiet = is_quiet};
}

static const char *current_url(const Redial *redial)
{
    return redial->mqtt->urls[redial->url_index];
}

static bool is_clashing(const Redial *redial)
{
    return redial->kicks >= KICKS_OF_A_CLASH;
}

/* Up to a quarter is added, so that the gateways of one broker do not all return at once. */
static void pause_after(Redial *redial, int64_t now_us, size_t setbacks, int64_t longest_us)
{
    int64_t pause_us = PAUSE_MIN_US;
    for (size_t i = 1; i < setbacks && pause_us < longest_us; i++)
        pause_us = time_earlier(2 * pause_us, longest_us);
    redial->due_us = now_us + pause_us + now_us % (pause_us / 4);
}

static void summarise(const Redial *redial, Error *summary)
{
    summary->text[0] = '\0';
    for (size_t i = 0; i < redial->mqtt->url_count; i++)
        text_append(summary->text, sizeof summary->text, "%s%s: %s", i > 0 ? "; " : "",
                    redial->mqtt->urls[i], redial->reasons[i].text);
}

bool redial_failed(Redial *redial, int64_t now_us, const Error *reason, bool by_broker,
                   Error *summary)
{
    Error *known = &redial->reasons[redial->url_index];
    if (!redial->is_quiet && !text_equal(known->text, reason->text))
        log_warning(NULL, "cannot connect to %s: %s", current_url(redial), reason->text);
    *known = *reason;

    const size_t url_count = redial->mqtt->url_count;
    redial->url_index = (redial->url_index + 1) % url_count;
    redial->kicks = 0;
    redial->due_us = now_us;
    if (++redial->failures % url_count != 0)
        return false;
    pause_after(redial, now_us, redial->failures / url_count,
                by_broker ? PAUSE_REFUSED_MAX_US : PAUSE_UNREACHABLE_MAX_US);
    summarise(redial, summary);
    return true;
}

void redial_connected(Redial *redial, int64_t now_us, bool is_mqtt5)
{
    if (!redial->is_quiet && !is_clashing(redial))
        log_info(NULL, "connected to %s with MQTT %s", current_url(redial),
                 is_mqtt5 ? "5" : "3.1.1");
    redial->reasons[redial->url_index].text[0] = '\0';
    redial->connected_us = now_us;
    redial->failures = 0;
}

void redial_tick(Redial *redial, int64_t now_us)
{
    if (now_us - redial->connected_us < STABLE_US)
        return;
    if (!redial->is_quiet && is_clashing(redial))
        log_info(NULL, "the connection to %s is stable again", current_url(redial));
    redial->kicks = 0;
}

static void log_loss(const Redial *redial, const Error *summary)
{
    if (!is_clashing(redial))
        log_warning(NULL, "%s", summary->text);
    else if (redial->kicks == KICKS_OF_A_CLASH)
        log_error(NULL,
                  "%s keeps closing the connection: another client probably uses the client id "
                  "\"%s\"; give each gateway a name or an mqtt.client_id of its own",
                  current_url(redial), redial->mqtt->client_id);
}

void redial_lost(Redial *redial, int64_t now_us, bool was_silent, Error *summary)
{
    redial_tick(redial, now_us);
    redial->kicks = was_silent ? 0 : redial->kicks + 1;
    error_set(summary, "lost the connection to %s%s", current_url(redial),
              was_silent ? ": the broker does not answer" : "");
    if (!redial->is_quiet)
        log_loss(redial, summary);
    /* The first URL is the preferred one, unless that broker is frozen or will not keep us. */
    if (was_silent || is_clashing(redial))
        redial->url_index = (redial->url_index + 1) % redial->mqtt->url_count;
    else if (redial->kicks == 1)
        redial->url_index = 0;
    pause_after(redial, now_us, redial->kicks, PAUSE_REFUSED_MAX_US);
}
