/* From a zone's name to the zone. */
#include <dirent.h>
#include <string.h>
#include <strings.h>
#include <unistd.h>

#include "base/text.h"
#include "base/zone/scan.h"
#include "base/zone/tzif.h"

#define SYSTEM_ZONE_PATH "/etc/localtime"

enum { PATH_SIZE = 1024 };

static Zone *zone_from_rule(ZoneRule rule)
{
    return memory_copy(&(Zone){.rule = rule}, sizeof(Zone));
}

/* "UTC", "+09:00", "UTC-5": east is plus, as people write it and unlike the TZ variable. */
static bool fixed_offset_parse(const char *name, ZoneRule *rule)
{
    const bool named = strncasecmp(name, "UTC", 3) == 0 || strncasecmp(name, "GMT", 3) == 0;
    name += named ? 3 : 0;
    *rule = (ZoneRule){0};
    if (*name && !scan_utc_offset(&name, &rule->standard_s))
        return false;
    rule->summer_s = rule->standard_s;
    return !*name;
}

/* Appends the folder's entry of that name, in any letter case. */
static bool path_descend(char path[PATH_SIZE], const char *name, size_t length)
{
    DIR *folder = opendir(path);
    if (!folder)
        return false;
    const struct dirent *entry = readdir(folder);
    while (entry && (entry->d_name[0] == '.' || strlen(entry->d_name) != length ||
                     strncasecmp(entry->d_name, name, length) != 0))
        entry = readdir(folder);
    const bool found = entry != NULL;
    if (found)
        text_append(path, PATH_SIZE, "/%s", entry->d_name);
    closedir(folder);
    return found;
}

static Zone *zone_load_named(const char *name, Error *error)
{
    const char *folder = getenv("TZDIR");
    char path[PATH_SIZE];
    text_copy(path, sizeof path, folder && *folder ? folder : "/usr/share/zoneinfo");
    if (access(path, F_OK) != 0) {
        error_set(error, "cannot look up \"%s\": %s is missing; install tzdata", name, path);
        return NULL;
    }
    for (const char *part = name; *part; scan_one_of(&part, "/")) {
        const size_t length = strcspn(part, "/");
        if (!path_descend(path, part, length)) {
            error_set(error,
                      "unknown time zone \"%s\"; expected a name such as Asia/Tokyo, or an offset "
                      "such as +09:00",
                      name);
            return NULL;
        }
        part += length;
    }
    return tzif_load(path, error);
}

/* As the C library chooses it. */
static Zone *zone_load_system(Error *error)
{
    const char *name = getenv("TZ");
    if (!name)
        name = access(SYSTEM_ZONE_PATH, F_OK) == 0 ? SYSTEM_ZONE_PATH : "";
    scan_one_of(&name, ":");
    ZoneRule rule = {0};
    if (!*name || text_equal(name, "UTC") || zone_rule_parse(name, &rule))
        return zone_from_rule(rule);
    return *name == '/' ? tzif_load(name, error) : zone_load_named(name, error);
}

Zone *zone_load(const char *name, Error *error)
{
    ZoneRule rule;
    if (!name || !*name)
        return zone_load_system(error);
    return fixed_offset_parse(name, &rule) ? zone_from_rule(rule) : zone_load_named(name, error);
}
