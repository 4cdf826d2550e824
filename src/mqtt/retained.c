#include "mqtt/retained.h"

#include <string.h>

/* 64-bit FNV-1a. Stored keys and Home Assistant's topics are made from it: it must not change. */
Digest digest_of(const char *text)
{
    Digest digest = UINT64_C(0xCBF29CE484222325);
    for (; *text; text++)
        digest = (digest ^ (uint8_t)*text) * UINT64_C(0x100000001B3);
    return digest ? digest : 1;
}

bool digest_update(Digest *sent, const char *payload)
{
    const Digest before = *sent;
    *sent = digest_of(payload);
    return *sent != before;
}

void retained_publish(Link *link, const char *topic, const char *payload)
{
    const Message message = {
        .topic = topic, .payload = payload, .size = strlen(payload), .retained = true};
    link_publish(link, &message);
}
