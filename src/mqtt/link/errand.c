#include "mqtt/link/errand.h"

#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "base/log.h"

typedef enum { ERRAND_RUNNING, ERRAND_DONE, ERRAND_ABANDONED } ErrandState;

struct Errand {
    pthread_t thread;
    ErrandStep *work;
    ErrandStep *discard;
    void *context;
    int bell; /* a duplicate, since the owner of an abandoned errand closes its own */
    _Atomic ErrandState state;
};

static void errand_free(Errand *errand)
{
    close(errand->bell);
    free(errand);
}

static void *run(void *argument)
{
    /* Paho's state is process-wide: an abandoned attempt must end before the next one starts. */
    static pthread_mutex_t turn = PTHREAD_MUTEX_INITIALIZER;
    Errand *errand = argument;
    pthread_mutex_lock(&turn);
    if (errand->state == ERRAND_RUNNING)
        errand->work(errand->context);
    if (atomic_exchange(&errand->state, ERRAND_DONE) == ERRAND_ABANDONED) {
        pthread_detach(pthread_self());
        errand->discard(errand->context);
        errand_free(errand);
    } else {
        eventfd_write(errand->bell, 1);
    }
    pthread_mutex_unlock(&turn);
    return NULL;
}

Errand *errand_start(ErrandStep *work, void *context, int bell)
{
    Errand *errand = memory_new(1, sizeof *errand);
    errand->work = work;
    errand->context = context;
    errand->bell = fcntl(bell, F_DUPFD_CLOEXEC, 0);

    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    sigdelset(&all, SIGSEGV); /* a crash handler has to see it */
    pthread_sigmask(SIG_BLOCK, &all, &before);
    if (errand->bell < 0 || pthread_create(&errand->thread, NULL, run, errand) != 0) {
        log_error(NULL, "out of threads or file descriptors");
        abort();
    }
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return errand;
}

bool errand_is_done(Errand *errand)
{
    return errand->state == ERRAND_DONE;
}

void errand_finish(Errand *errand)
{
    pthread_join(errand->thread, NULL);
    errand_free(errand);
}

void errand_abandon(Errand *errand, ErrandStep *discard)
{
    errand->discard = discard;
    if (atomic_exchange(&errand->state, ERRAND_ABANDONED) != ERRAND_DONE)
        return;
    void *context = errand->context;
    errand_finish(errand);
    discard(context);
}
