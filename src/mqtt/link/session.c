#include "mqtt/link/session.h"

#include <MQTTClient.h>
#include <fcntl.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "base/memory.h"

enum {
    QOS = 1,
    /* The kernel doubles it, up to its own limit. */
    SEND_BUFFER_BYTES = 256 * 1024,
    /* Some brokers take no more in one packet. */
    FILTERS_AT_ONCE = 8,
};

typedef struct {
    Letter *letter;
    MQTTClient_deliveryToken token;
    enum MQTTReasonCodes reason;
    bool is_acknowledged;
} Flight;

struct Session {
    MQTTClient client;
    int socket; /* a duplicate, since Paho closes its own without notice */
    SessionTerms terms;
    size_t flight_max_bytes; /* so few that a write never has to wait */
    size_t flight_bytes;
    size_t flight_count;
    Flight flights[SESSION_WINDOW_MAX];
};

static void note_reason(void *context, int token, int packet_type, MQTTProperties *properties,
                        enum MQTTReasonCodes reason)
{
    (void)packet_type;
    (void)properties;
    Session *session = context;
    for (size_t i = 0; i < session->flight_count; i++)
        if (session->flights[i].token == token)
            session->flights[i].reason = reason;
}

static bool set_option(int socket, int level, int option, int value)
{
    return setsockopt(socket, level, option, &value, sizeof value) == 0;
}

Session *session_new(void *client, int socket, const SessionTerms *terms)
{
    Session *session = memory_new(1, sizeof *session);
    session->client = client;
    session->socket = fcntl(socket, F_DUPFD_CLOEXEC, 0);
    session->terms = *terms;

    int buffer_bytes = 0;
    socklen_t size = sizeof buffer_bytes;
    if (!set_option(session->socket, IPPROTO_TCP, TCP_NODELAY, 1) ||
        !set_option(session->socket, SOL_SOCKET, SO_SNDBUF, SEND_BUFFER_BYTES) ||
        getsockopt(session->socket, SOL_SOCKET, SO_SNDBUF, &buffer_bytes, &size) != 0) {
        session_free(session);
        return NULL;
    }
    session->flight_max_bytes = (size_t)buffer_bytes / 4;
    MQTTClient_setPublished(client, session, note_reason);
    return session;
}

void session_free(Session *session)
{
    if (!session)
        return;
    if (session->terms.is_mqtt5)
        MQTTClient_disconnect5(session->client, 0, MQTTREASONCODE_NORMAL_DISCONNECTION, NULL);
    else
        MQTTClient_disconnect(session->client, 0);
    MQTTClient_destroy(&session->client);
    if (session->socket >= 0)
        close(session->socket);
    free(session);
}

const SessionTerms *session_terms(const Session *session)
{
    return &session->terms;
}

int session_descriptor(const Session *session)
{
    return session->socket;
}

bool session_is_alive(const Session *session)
{
    return MQTTClient_isConnected(session->client);
}

void session_cut(Session *session)
{
    const struct linger reset_on_close = {.l_onoff = 1, .l_linger = 0};
    setsockopt(session->socket, SOL_SOCKET, SO_LINGER, &reset_on_close, sizeof reset_on_close);
    shutdown(session->socket, SHUT_RDWR);
}

size_t session_unacknowledged(const Session *session)
{
    return session->flight_count;
}

bool session_can_send(const Session *session, const Letter *letter)
{
    return session->flight_count == 0 ||
           (session->flight_count < session->terms.window &&
            session->flight_bytes + letter->bytes <= session->flight_max_bytes);
}

bool session_is_bulky(const Session *session, const Letter *letter)
{
    return letter->bytes > session->flight_max_bytes;
}

static void add_property(MQTTProperties *properties, enum MQTTPropertyCodes code, const void *data,
                         size_t size)
{
    if (data)
        MQTTProperties_add(properties, &(MQTTProperty){.identifier = code,
                                                       .value.data = {(int)size, (char *)data}});
}

bool session_send(Session *session, Letter *letter)
{
    const Message *message = &letter->message;
    MQTTProperties properties = MQTTProperties_initializer;
    add_property(&properties, MQTTPROPERTY_CODE_RESPONSE_TOPIC, message->response_topic,
                 message->response_topic ? strlen(message->response_topic) : 0);
    add_property(&properties, MQTTPROPERTY_CODE_CORRELATION_DATA, message->correlation,
                 message->correlation_size);
    Flight flight = {.letter = letter};
    /* Despite its name this serves 3.1.1 too, where it ignores the properties. */
    const MQTTResponse response =
        MQTTClient_publish5(session->client, message->topic, (int)message->size, message->payload,
                            QOS, message->retained, &properties, &flight.token);
    MQTTProperties_free(&properties);
    if (!session_is_alive(session))
        session_cut(session); /* makes the descriptor readable, so that the loss is noticed */
    else if (response.reasonCode != MQTTREASONCODE_SUCCESS)
        return false;
    session->flights[session->flight_count++] = flight;
    session->flight_bytes += letter->bytes;
    return true;
}

/* Under 3.1.1 Paho has no callback for an acknowledgement, short of running its own thread. */
static void note_acknowledgements(Session *session)
{
    MQTTClient_deliveryToken *pending = NULL;
    if (session->flight_count == 0 || !session_is_alive(session) ||
        MQTTClient_getPendingDeliveryTokens(session->client, &pending) != MQTTCLIENT_SUCCESS)
        return;
    for (size_t i = 0; i < session->flight_count; i++) {
        const MQTTClient_deliveryToken *token = pending;
        while (token && *token != -1 && *token != session->flights[i].token)
            token++;
        session->flights[i].is_acknowledged = !token || *token == -1;
    }
    if (pending)
        MQTTClient_free(pending);
}

static Letter *copy_incoming(const char *topic, MQTTClient_message *incoming)
{
    const MQTTProperty *response =
        MQTTProperties_getProperty(&incoming->properties, MQTTPROPERTY_CODE_RESPONSE_TOPIC);
    const MQTTProperty *correlation =
        MQTTProperties_getProperty(&incoming->properties, MQTTPROPERTY_CODE_CORRELATION_DATA);
    AUTO(free) char *response_topic = NULL;
    if (response && response->value.data.len > 0)
        response_topic = memory_format("%.*s", response->value.data.len, response->value.data.data);
    return letter_new(&(Message){
        .topic = topic,
        .payload = incoming->payload,
        .size = (size_t)incoming->payloadlen,
        .retained = incoming->retained,
        .response_topic = response_topic,
        .correlation = correlation ? correlation->value.data.data : NULL,
        .correlation_size = correlation ? (size_t)correlation->value.data.len : 0,
    });
}

Letter *session_read(Session *session)
{
    char *topic = NULL;
    int topic_length = 0;
    MQTTClient_message *incoming = NULL;
    MQTTClient_receive(session->client, &topic, &topic_length, &incoming, 0);
    note_acknowledgements(session);
    if (!incoming)
        return NULL;
    Letter *letter = copy_incoming(topic, incoming);
    MQTTClient_freeMessage(&incoming);
    MQTTClient_free(topic);
    return letter;
}

static const char *describe_refusal(enum MQTTReasonCodes reason)
{
    if (reason < MQTTREASONCODE_UNSPECIFIED_ERROR)
        return NULL;
    const char *name = MQTTReasonCode_toString(reason);
    return name ? name : "unknown reason";
}

/* A broker acknowledges in the order of sending: MQTT 5, section 4.6. */
bool session_take_acknowledgement(Session *session, Acknowledgement *acknowledgement)
{
    Flight *oldest = session->flights;
    if (session->flight_count == 0 || !oldest->is_acknowledged)
        return false;
    *acknowledgement = (Acknowledgement){oldest->letter, describe_refusal(oldest->reason)};
    session->flight_bytes -= oldest->letter->bytes;
    memmove(oldest, oldest + 1, --session->flight_count * sizeof *oldest);
    return true;
}

/* A broker without TCP_NODELAY holds its next packet, a command perhaps, until then: 40 ms. */
void session_confirm_reads(Session *session)
{
    set_option(session->socket, IPPROTO_TCP, TCP_QUICKACK, 1);
}

static void subscribe_some(Session *session, char *const filters[], int count, bool as_published,
                           Filters *denied)
{
    int granted[FILTERS_AT_ONCE];
    MQTTSubscribe_options options[FILTERS_AT_ONCE];
    for (int i = 0; i < count; i++) {
        granted[i] = QOS;
        options[i] = (MQTTSubscribe_options)MQTTSubscribe_options_initializer;
        options[i].retainAsPublished = as_published;
    }
    MQTTProperties properties = MQTTProperties_initializer;
    const MQTTResponse response =
        MQTTClient_subscribeMany5(session->client, count, filters, granted, options, &properties);
    for (int i = 0; i < count; i++) {
        if (i < response.reasonCodeCount)
            granted[i] =
                (int)(response.reasonCodes ? response.reasonCodes[i] : response.reasonCode);
        if (granted[i] >= MQTT_BAD_SUBSCRIBE)
            filters_add(denied, filters[i]);
    }
    MQTTResponse_free(response);
}

static int count_at_once(const Filters *filters, size_t first)
{
    return filters->count - first < FILTERS_AT_ONCE ? (int)(filters->count - first)
                                                    : FILTERS_AT_ONCE;
}

void session_subscribe(Session *session, const Filters *filters, bool as_published, Filters *denied)
{
    for (size_t i = 0; i < filters->count; i += FILTERS_AT_ONCE)
        subscribe_some(session, filters->items + i, count_at_once(filters, i), as_published,
                       denied);
}

void session_unsubscribe(Session *session, const Filters *filters)
{
    MQTTProperties properties = MQTTProperties_initializer;
    for (size_t i = 0; i < filters->count; i += FILTERS_AT_ONCE)
        MQTTResponse_free(MQTTClient_unsubscribeMany5(session->client, count_at_once(filters, i),
                                                      filters->items + i, &properties));
}
