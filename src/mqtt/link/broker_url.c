#include "mqtt/link/broker_url.h"

#include <string.h>

#include "base/text.h"

static bool has_scheme(const char *url, const char *scheme)
{
    return strncmp(url, scheme, strlen(scheme)) == 0;
}

BrokerUrl broker_url_split(const char *url)
{
    BrokerUrl parts = {
        .tls = has_scheme(url, "mqtts:") || has_scheme(url, "ssl:") || has_scheme(url, "wss:"),
        .websocket = has_scheme(url, "ws"),
    };
    const char *host = strstr(url, "://") ? strstr(url, "://") + strlen("://") : url;
    const bool is_ipv6 = *host == '[';
    host += is_ipv6;
    const size_t length = strcspn(host, is_ipv6 ? "]" : ":/");
    text_format(parts.host, sizeof parts.host, "%.*s", (int)length, host);

    static const char *const usual_ports[2][2] = {{"1883", "8883"}, {"80", "443"}};
    const char *rest = host + length + (host[length] == ']');
    const char *port = *rest == ':' ? rest + 1 : usual_ports[parts.websocket][parts.tls];
    text_format(parts.port, sizeof parts.port, "%.*s", (int)strcspn(port, "/"), port);
    return parts;
}
