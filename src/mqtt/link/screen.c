#include "mqtt/link/screen.h"

#include <string.h>

#include "base/text.h"

void screen_init(Screen *screen)
{
    TAILQ_INIT(&screen->held);
    TAILQ_INIT(&screen->on_trial);
}

void screen_release(Screen *screen)
{
    letters_clear(&screen->held);
    letters_clear(&screen->on_trial);
}

static bool has_twin(const Letters *letters, const Message *replay)
{
    for (const Letter *letter = TAILQ_FIRST(letters); letter; letter = TAILQ_NEXT(letter, chain)) {
        const Message *live = &letter->message;
        if (text_equal(live->topic, replay->topic) && live->size == replay->size &&
            memcmp(live->payload, replay->payload, live->size) == 0)
            return true;
    }
    return false;
}

/* A fresh retained message may have overwritten others, so all of its topic count as retained. */
static void judge(Screen *screen, const Message *replay)
{
    if (!has_twin(&screen->on_trial, replay) && !has_twin(&screen->held, replay))
        return;
    for (Letter *letter = TAILQ_FIRST(&screen->on_trial); letter;
         letter = TAILQ_NEXT(letter, chain))
        letter->message.retained |= text_equal(letter->message.topic, replay->topic);
}

bool screen_intercept(Screen *screen, Letter *letter)
{
    if (!letter->message.retained) {
        TAILQ_INSERT_TAIL(&screen->held, letter, chain);
        return true;
    }
    if (TAILQ_EMPTY(&screen->on_trial))
        return false;
    judge(screen, &letter->message);
    free(letter);
    return true;
}

bool screen_begin_round(Screen *screen, const Filters *subscribed, Filters *again)
{
    if (TAILQ_EMPTY(&screen->held))
        return false;
    for (const Letter *letter = TAILQ_FIRST(&screen->held); letter;
         letter = TAILQ_NEXT(letter, chain))
        filters_add_matching(again, subscribed, letter->message.topic);
    TAILQ_CONCAT(&screen->on_trial, &screen->held, chain);
    return true;
}

void screen_end_round(Screen *screen, Letters *inbox)
{
    TAILQ_CONCAT(inbox, &screen->on_trial, chain);
}
