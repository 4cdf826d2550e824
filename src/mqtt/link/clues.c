#include "mqtt/link/clues.h"

#include <MQTTClient.h>
#include <string.h>

#include "base/text.h"

/* Paho's trace callback takes no context. */
static _Thread_local Clues *current_clues;

static void note_rest(char clue[CLUE_SIZE], const char *line, const char *marker)
{
    const char *found = strstr(line, marker);
    if (found && clue[0] == '\0')
        text_copy(clue, CLUE_SIZE, found + strlen(marker));
}

/* "<date> <time> <socket> <client id> -> CONNECT version ..." */
static int read_socket(const char *line)
{
    for (int field = 0; field < 2; field++) {
        line += strspn(line, " ");
        line += strcspn(line, " ");
    }
    char *end = NULL;
    const long socket = strtol(line, &end, 10);
    return end == line ? -1 : (int)socket;
}

static void note_unusable_file(Clues *clues, const char *line)
{
    if (strstr(line, " in SSL_CTX_load_verify_locations "))
        clues->unusable_file = "ca_file";
    if (strstr(line, " in SSL_CTX_use_certificate_chain_file "))
        clues->unusable_file = "cert_file";
    if (strstr(line, " in SSL_CTX_use_PrivateKey_file "))
        clues->unusable_file = "key_file";
}

static void note_line(enum MQTTCLIENT_TRACE_LEVELS level, char *line)
{
    (void)level;
    Clues *clues = current_clues;
    if (!clues)
        return;
    if (strstr(line, " -> CONNECT version "))
        clues->socket = read_socket(line);
    note_unusable_file(clues, line);
    clues->tls_started |= strstr(line, "SSL handshake started") != NULL;
    clues->name_differs |= strstr(line, "X509_check_host for hostname") != NULL;
    clues->websocket_open |= strstr(line, "WebSocket connection upgraded") != NULL;
    note_rest(clues->alert_sent, line, "SSL alert write:fatal:");
    note_rest(clues->alert_received, line, "SSL alert read:fatal:");
    note_rest(clues->http_status, line, "WebSocket HTTP rc ");
}

void clues_start(Clues *clues)
{
    *clues = (Clues){.socket = -1};
    current_clues = clues;
    MQTTClient_setTraceCallback(note_line);
    MQTTClient_setTraceLevel(MQTTCLIENT_TRACE_MINIMUM);
}

/* At its default level Paho formats several lines for each packet, whether or not one listens. */
void clues_stop(void)
{
    MQTTClient_setTraceLevel(MQTTCLIENT_TRACE_ERROR);
    current_clues = NULL;
}

/* OpenSSL's line is "<thread>:error:<code>:<library>:<function>:<reason>:<file>:..." */
int clues_note_tls_error(const char *text, size_t length, void *context)
{
    (void)length;
    Clues *clues = context;
    for (int field = 0; field < 5 && strchr(text, ':'); field++)
        text = strchr(text, ':') + 1;
    if (clues->tls_error[0] == '\0')
        text_format(clues->tls_error, CLUE_SIZE, "%.*s", (int)strcspn(text, ":\n"), text);
    return 1;
}
