#include "line/ledger.h"

#include <string.h>

#include "base/memory.h"

struct Debt {
    uint8_t address;
    Request request;
    int64_t asked_us;
    int64_t window_us;
    int64_t expires_us;
    int64_t firm_us;        /* the meter has proved slow: doubt cannot end the debt before this */
    int64_t retry_until_us; /* until then, asking the same again is a retry of this query */
};

void ledger_clear(Ledger *ledger)
{
    free(ledger->debts);
    *ledger = (Ledger){0};
}

static Debt *open_debt(const Ledger *ledger)
{
    return ledger->is_open ? &ledger->debts[ledger->count - 1] : NULL;
}

static void remove_debt(Ledger *ledger, size_t index)
{
    ledger->count--;
    if (index == ledger->count)
        ledger->is_open = false;
    for (size_t i = index; i < ledger->count; i++)
        ledger->debts[i] = ledger->debts[i + 1];
}

static void remove_expired(Ledger *ledger, int64_t now_us)
{
    for (size_t i = ledger->count - ledger->is_open; i-- > 0;)
        if (ledger->debts[i].expires_us <= now_us)
            remove_debt(ledger, i);
}

static int64_t horizon_of(const Debt *debt)
{
    return debt->asked_us + debt->window_us + LEDGER_HORIZON_US;
}

void ledger_open(Ledger *ledger, const Query *query, int64_t window_us, int64_t now_us)
{
    remove_expired(ledger, now_us);
    if (ledger->count == LEDGER_DEBTS_MAX)
        remove_debt(ledger, 0);
    if (ledger->count == ledger->capacity) {
        ledger->capacity = ledger->capacity ? 2 * ledger->capacity : 4;
        ledger->debts = memory_resize(ledger->debts, ledger->capacity, sizeof *ledger->debts);
    }

    Debt debt = {.address = query->address,
                 .request = query->request,
                 .asked_us = now_us,
                 .window_us = window_us};
    debt.expires_us = horizon_of(&debt);
    for (size_t i = 0; i < ledger->count; i++)
        if (ledger->debts[i].address == debt.address)
            debt.firm_us = time_later(debt.firm_us, ledger->debts[i].firm_us);
    ledger->debts[ledger->count++] = debt;
    ledger->is_open = true;
}

static bool may_pay(const Frame *frame, const Debt *debt)
{
    return frame->address == debt->address && frame_fits(frame, &debt->request);
}

static bool is_retry_of(const Debt *retry, const Debt *earlier)
{
    const Request *a = &retry->request, *b = &earlier->request;
    size_t written = request_is_write(a) ? a->count : 0;
    return retry->asked_us < earlier->retry_until_us && a->function == b->function &&
           a->start == b->start && a->count == b->count &&
           memcmp(a->words, b->words, written * sizeof *a->words) == 0;
}

/* Any debt that the frame fits may be the one it pays, as the others may never be answered. */
static Credit judge(const Ledger *ledger, const Frame *frame)
{
    const Debt *current = open_debt(ledger);
    if (!current || !may_pay(frame, current))
        return CREDIT_LATE;
    for (const Debt *debt = ledger->debts; debt < current; debt++)
        if (may_pay(frame, debt) && !is_retry_of(current, debt))
            return CREDIT_DOUBTFUL;
    return CREDIT_ANSWER;
}

/*
 * A meter answers in order, so a debt that was passed over is as good as void. A read's lasts a
 * moment more, in case something on the way reorders; a write is read back in any case.
 */
static void pass_over(Debt *debt, int64_t now_us)
{
    int64_t grace_us = request_is_write(&debt->request) ? 0 : LEDGER_LINGER_US;
    debt->expires_us = time_earlier(debt->expires_us, now_us + grace_us);
}

static int64_t linger_for(const Debt *debt, int64_t delay_us)
{
    return debt->window_us + time_earlier(2 * delay_us, LEDGER_LINGER_US);
}

/*
 * If the frame was indeed late, the meter is working off its queries, and the next reply follows
 * at a like pace. If it was not, nothing is owed. Either way a short silence ends the doubt, which
 * would otherwise pass from each query to the next for ever.
 */
static void move_up(Debt *debt, Credit credit, int64_t delay_us, int64_t now_us)
{
    if (credit == CREDIT_LATE) {
        debt->firm_us = time_later(debt->firm_us, now_us + debt->window_us + 2 * delay_us);
        debt->expires_us = horizon_of(debt);
        return;
    }
    int64_t due_us = time_later(debt->firm_us, now_us + linger_for(debt, delay_us));
    debt->expires_us = time_earlier(horizon_of(debt), due_us);
}

Credit ledger_credit(Ledger *ledger, const Frame *frame, int64_t now_us, int64_t *linger_us)
{
    remove_expired(ledger, now_us);
    size_t paid = 0;
    while (paid < ledger->count && !may_pay(frame, &ledger->debts[paid]))
        paid++;
    if (paid == ledger->count)
        return CREDIT_NONE;

    Credit credit = judge(ledger, frame);
    int64_t delay_us = now_us - ledger->debts[paid].asked_us;
    if (credit == CREDIT_DOUBTFUL)
        *linger_us = linger_for(open_debt(ledger), delay_us);
    for (size_t i = 0; i < ledger->count; i++) {
        Debt *debt = &ledger->debts[i];
        if (debt->address != frame->address)
            continue;
        if (i < paid)
            pass_over(debt, now_us);
        else
            move_up(debt, credit, delay_us, now_us);
        /* The caller has its answer, so the same request will be a new question. */
        if (credit == CREDIT_ANSWER)
            debt->retry_until_us = 0;
    }
    remove_debt(ledger, paid);
    if (credit == CREDIT_ANSWER)
        ledger->is_open = false;
    return credit;
}

void ledger_close(Ledger *ledger, bool spoilt, int64_t now_us)
{
    Debt *current = open_debt(ledger);
    if (!current)
        return;
    current->retry_until_us = now_us + LEDGER_RETRY_US;
    bool owed_before = false;
    for (const Debt *debt = ledger->debts; debt < current; debt++)
        owed_before |= debt->address == current->address;
    if (spoilt && !owed_before)
        remove_debt(ledger, ledger->count - 1);
    ledger->is_open = false;
}
