#include "sim/control/server.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "base/text.h"
#include "sim/control/call.h"

enum { LINE_MAX_BYTES = 2048 };

typedef struct {
    int socket; /* -1 for a free place */
    char line[LINE_MAX_BYTES];
    size_t length;
} Client;

struct ControlServer {
    SimBus *bus;
    const char *path;
    int listener;
    Client clients[CONTROL_CLIENTS_MAX];
};

/* A socket that nobody listens on is what a killed simulator has left. */
static void remove_stale_socket(const struct sockaddr_un *address)
{
    struct stat status;
    if (lstat(address->sun_path, &status) != 0 || !S_ISSOCK(status.st_mode))
        return;
    const int probe = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (probe < 0)
        return;
    if (connect(probe, (const struct sockaddr *)address, sizeof *address) != 0 &&
        errno == ECONNREFUSED)
        unlink(address->sun_path);
    close(probe);
}

static int listen_at(const char *path, Error *error)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (strlen(path) >= sizeof address.sun_path) {
        error_set(error, "the control socket's path is longer than %zu bytes",
                  sizeof address.sun_path - 1);
        return -1;
    }
    text_copy(address.sun_path, sizeof address.sun_path, path);
    remove_stale_socket(&address);

    const int listener = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (listener >= 0 && bind(listener, (const struct sockaddr *)&address, sizeof address) == 0 &&
        listen(listener, CONTROL_CLIENTS_MAX) == 0)
        return listener;
    error_set(error, "cannot listen on %s: %s", path, strerror(errno));
    if (listener >= 0)
        close(listener);
    return -1;
}

ControlServer *control_server_new(SimBus *bus, const char *path, Error *error)
{
    const int listener = listen_at(path, error);
    if (listener < 0)
        return NULL;
    ControlServer *server = memory_new(1, sizeof *server);
    server->bus = bus;
    server->path = path;
    server->listener = listener;
    for (size_t i = 0; i < CONTROL_CLIENTS_MAX; i++)
        server->clients[i].socket = -1;
    return server;
}

static void drop_client(Client *client)
{
    if (client->socket >= 0)
        close(client->socket);
    client->socket = -1;
    client->length = 0;
}

void control_server_free(ControlServer *server)
{
    if (!server)
        return;
    for (size_t i = 0; i < CONTROL_CLIENTS_MAX; i++)
        drop_client(&server->clients[i]);
    close(server->listener);
    unlink(server->path);
    free(server);
}

void control_server_watch(const ControlServer *server, struct pollfd *watches)
{
    for (size_t i = 0; i < CONTROL_CLIENTS_MAX; i++)
        watches[i] = (struct pollfd){.fd = server->clients[i].socket, .events = POLLIN};
    watches[CONTROL_CLIENTS_MAX] = (struct pollfd){.fd = server->listener, .events = POLLIN};
}

static void accept_client(ControlServer *server)
{
    const int socket = accept4(server->listener, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    for (size_t i = 0; i < CONTROL_CLIENTS_MAX; i++)
        if (server->clients[i].socket < 0) {
            server->clients[i].socket = socket;
            return;
        }
    if (socket >= 0)
        close(socket);
}

/* Never waits: a client that does not collect its answers must not stall the wire. */
static bool send_answer(const Client *client, const char *answer)
{
    return send(client->socket, answer, strlen(answer), MSG_NOSIGNAL) == (ssize_t)strlen(answer);
}

static bool serve_client(const ControlServer *server, Client *client)
{
    const ssize_t count =
        read(client->socket, client->line + client->length, LINE_MAX_BYTES - client->length);
    if (count <= 0)
        return false;
    client->length += (size_t)count;

    for (char *end; (end = memchr(client->line, '\n', client->length));) {
        *end = '\0';
        AUTO(free) char *answer = call_execute(server->bus, client->line);
        client->length -= (size_t)(end + 1 - client->line);
        memmove(client->line, end + 1, client->length);
        if (!send_answer(client, answer))
            return false;
    }
    if (client->length < LINE_MAX_BYTES)
        return true;
    send_answer(client, "{\"error\":\"the line is too long\"}\n");
    return false;
}

void control_server_serve(ControlServer *server, const struct pollfd *watches)
{
    for (size_t i = 0; i < CONTROL_CLIENTS_MAX; i++)
        if (watches[i].revents && !serve_client(server, &server->clients[i]))
            drop_client(&server->clients[i]);
    if (watches[CONTROL_CLIENTS_MAX].revents)
        accept_client(server);
}
