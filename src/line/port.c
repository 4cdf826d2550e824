#include "line/port.h"

#include <ctype.h>
#include <string.h>
#include <strings.h>
#include <sys/stat.h>

#include "base/text.h"

/* Modbus Messaging on TCP/IP 1.0b, section 4.1.2. */
enum { MODBUS_TCP_PORT = 502 };

static bool has_scheme(const char *text, const char *scheme)
{
    return strncasecmp(text, scheme, strlen(scheme)) == 0;
}

/* Returns what follows the host, or NULL. */
static const char *parse_host(const char *text, Port *port)
{
    bool bracketed = *text == '[';
    const char *host = text + bracketed;
    const char *marks = bracketed ? ".-_:%" : ".-_";
    size_t length = 0;
    while (host[length] && (isalnum((unsigned char)host[length]) || strchr(marks, host[length])))
        length++;
    if (length == 0 || (bracketed && host[length] != ']'))
        return NULL;
    memcpy(port->host, host, length);
    return host + length + bracketed;
}

static bool parse_network(const char *text, Port *port, Error *error)
{
    const char *rest = parse_host(strstr(text, "://") + 3, port);
    if (!rest)
        return error_set(error, "\"%s\" names no host (an IPv6 address goes in brackets)", text);

    unsigned long number = port->transport == TRANSPORT_MODBUS_TCP ? MODBUS_TCP_PORT : 0;
    if (rest[0] == ':' && isdigit((unsigned char)rest[1])) {
        char *end = NULL;
        number = strtoul(rest + 1, &end, 10);
        rest = end;
    }
    if (*rest && strcmp(rest, "/") != 0)
        return error_set(error, "\"%s\" has \"%s\" where only host:port may stand", text, rest);
    if (number == 0 || number > UINT16_MAX)
        return error_set(error, "\"%s\" needs a TCP port from 1 to 65535 after the host", text);
    port->tcp_port = (uint16_t)number;
    return true;
}

bool port_parse(const char *text, Port *port, Error *error)
{
    *port = (Port){.transport = TRANSPORT_SERIAL};
    if (strlen(text) >= sizeof port->name)
        return error_set(error, "a port's name has at most %d bytes", PORT_NAME_SIZE - 1);
    text_copy(port->name, sizeof port->name, text);

    if (has_scheme(text, "rtu+tcp://"))
        port->transport = TRANSPORT_RTU_TCP;
    else if (has_scheme(text, "tcp://"))
        port->transport = TRANSPORT_MODBUS_TCP;
    else if (strchr(text, '/') && !strstr(text, "://"))
        return true;
    else
        return error_set(error,
                         "\"%s\" is not a port: expected a path such as /dev/ttyUSB0, "
                         "rtu+tcp://host:port or tcp://host:port",
                         text);
    return parse_network(text, port, error);
}

static bool is_same_device(const char *a, const char *b)
{
    struct stat first, second;
    return stat(a, &first) == 0 && stat(b, &second) == 0 && S_ISCHR(first.st_mode) &&
           S_ISCHR(second.st_mode) && first.st_rdev == second.st_rdev;
}

bool port_is_same(const Port *a, const Port *b)
{
    if (a->transport == TRANSPORT_SERIAL && b->transport == TRANSPORT_SERIAL)
        return text_equal(a->name, b->name) || is_same_device(a->name, b->name);
    return a->tcp_port == b->tcp_port && strcasecmp(a->host, b->host) == 0;
}
