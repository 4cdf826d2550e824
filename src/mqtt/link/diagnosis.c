#include "mqtt/link/diagnosis.h"

#include <MQTTReasonCodes.h>
#include <errno.h>
#include <netdb.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/text.h"
#include "mqtt/link/broker_url.h"

/* MQTT 3.1.1, section 3.2.2.3 */
enum {
    CONNACK_BAD_VERSION = 1,
    CONNACK_BAD_CLIENT_ID = 2,
    CONNACK_UNAVAILABLE = 3,
    CONNACK_BAD_PASSWORD = 4,
    CONNACK_NOT_AUTHORIZED = 5,
};

/* Longer than Linux takes to give up on a neighbour that does not answer. */
enum { PROBE_TIMEOUT_S = 4 };

static const char no_answer[] = "the broker does not answer";

bool attempt_has_wrong_version(const Attempt *attempt)
{
    return attempt->code == CONNACK_BAD_VERSION ||
           attempt->code == MQTTREASONCODE_UNSUPPORTED_PROTOCOL_VERSION;
}

static bool lacks_websocket(const Attempt *attempt)
{
    return broker_url_split(attempt->url).websocket && !attempt->clues.websocket_open;
}

bool attempt_was_cut_short(const Attempt *attempt)
{
    return attempt->code < 0 && attempt->clues.socket >= 0 && !attempt->timed_out &&
           !attempt->clues.alert_received[0] && !lacks_websocket(attempt);
}

static bool explain_refusal(const Attempt *attempt, Error *error)
{
    const MqttConfig *mqtt = attempt->mqtt;
    if (attempt_has_wrong_version(attempt))
        return error_set(error, "the broker speaks neither MQTT 5 nor 3.1.1");
    switch (attempt->code) {
    case CONNACK_BAD_CLIENT_ID:
    case MQTTREASONCODE_CLIENT_IDENTIFIER_NOT_VALID:
        return error_set(error, "the broker refuses the client id \"%s\"; set mqtt.client_id",
                         mqtt->client_id);
    case CONNACK_BAD_PASSWORD:
    case CONNACK_NOT_AUTHORIZED:
    case MQTTREASONCODE_BAD_USER_NAME_OR_PASSWORD:
    case MQTTREASONCODE_NOT_AUTHORIZED:
        if (!mqtt->username)
            return error_set(error, "the broker wants a login; set mqtt.username and a password");
        return error_set(error, "the broker refuses the user name \"%s\" or its password",
                         mqtt->username);
    case CONNACK_UNAVAILABLE:
        return error_set(error, "the broker refuses the connection: Server unavailable");
    default: {
        const char *name = MQTTReasonCode_toString((enum MQTTReasonCodes)attempt->code);
        return error_set(error, "the broker refuses the connection: %s",
                         name ? name : "unknown reason");
    }
    }
}

static bool explain_bad_certificate(const Attempt *attempt, Error *error)
{
    const char *alert = attempt->clues.alert_sent;
    if (text_equal(alert, "certificate expired"))
        return error_set(error, "the broker's certificate has expired, or our clock is wrong");
    if (!text_equal(alert, "unknown CA"))
        return error_set(error, "the broker's certificate is not valid (%s); is our clock right?",
                         alert);
    if (attempt->mqtt->ca_file)
        return error_set(error, "the broker's certificate is not signed by a CA in %s",
                         attempt->mqtt->ca_file);
    return error_set(error, "the broker's certificate is not signed by a CA that this system "
                            "trusts; set mqtt.ca_file");
}

static bool explain_tls(const Attempt *attempt, Error *error)
{
    const Clues *clues = &attempt->clues;
    if (text_equal(clues->unusable_file, "key_file"))
        return error_set(error, "cannot load mqtt.key_file: it must be the certificate's own key, "
                                "in PEM, not encrypted");
    if (clues->unusable_file)
        return error_set(error, "cannot load mqtt.%s: it must hold certificates in PEM",
                         clues->unusable_file);
    if (text_equal(clues->tls_error, "certificate verify failed"))
        return explain_bad_certificate(attempt, error);
    if (clues->alert_received[0] && attempt->mqtt->cert_file)
        return error_set(error, "the broker refuses our TLS handshake (%s); check mqtt.cert_file",
                         clues->alert_received);
    if (clues->alert_received[0])
        return error_set(error, "the broker refuses our TLS handshake; if it wants a client "
                                "certificate, set mqtt.cert_file and key_file");
    if (clues->name_differs)
        return error_set(error, "the broker's certificate is not for the name \"%s\"",
                         broker_url_split(attempt->url).host);
    return error_set(error, "the TLS handshake failed; does that port speak TLS?");
}

/* Paho's choice, so that the probe meets what it met. */
static const struct addrinfo *prefer_ipv4(const struct addrinfo *address)
{
    while (address->ai_family != AF_INET && address->ai_next)
        address = address->ai_next;
    return address;
}

static int probe_port(const struct addrinfo *address)
{
    const int probe = socket(address->ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (probe < 0)
        return errno;
    const struct timeval timeout = {.tv_sec = PROBE_TIMEOUT_S};
    setsockopt(probe, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof timeout);
    const int failure = connect(probe, address->ai_addr, address->ai_addrlen) == 0 ? 0 : errno;
    close(probe);
    return failure;
}

static bool explain_network(const BrokerUrl *url, Error *error)
{
    struct addrinfo *addresses = NULL;
    const struct addrinfo hints = {.ai_socktype = SOCK_STREAM};
    const int code = getaddrinfo(url->host, url->port, &hints, &addresses);
    if (code != 0)
        return error_set(error, "cannot look up \"%s\": %s", url->host, gai_strerror(code));
    const int failure = probe_port(prefer_ipv4(addresses));
    freeaddrinfo(addresses);
    if (failure == ECONNREFUSED)
        return error_set(error, "connection refused; is the broker running?");
    if (failure == EINPROGRESS)
        return error_set(error, no_answer);
    return error_set(error, "%s", failure ? strerror(failure) : "the connection broke");
}

static bool explain_websocket(const Clues *clues, Error *error)
{
    if (clues->http_status[0])
        return error_set(error,
                         "the server refuses the WebSocket with HTTP status %s; check the "
                         "URL's path",
                         clues->http_status);
    return error_set(error, "the WebSocket handshake failed; does that port speak WebSockets?");
}

void diagnose_attempt(const Attempt *attempt, Error *error)
{
    const Clues *clues = &attempt->clues;
    const BrokerUrl url = broker_url_split(attempt->url);
    const bool is_past_tls = clues->socket >= 0 && !clues->alert_received[0];
    if (attempt->code > 0)
        explain_refusal(attempt, error);
    else if (attempt->timed_out)
        error_set(error, no_answer);
    else if (!is_past_tls && (clues->tls_started || clues->unusable_file))
        explain_tls(attempt, error);
    else if (clues->socket < 0)
        explain_network(&url, error);
    else if (lacks_websocket(attempt))
        explain_websocket(clues, error);
    else
        error_set(error,
                  "the broker closed the connection without an answer; does that port "
                  "want %s?",
                  url.tls ? "a client certificate or WebSockets" : "TLS or WebSockets");
}
