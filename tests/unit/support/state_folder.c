#include "state_folder.h"

#include <check.h>
#include <ftw.h>
#include <glob.h>
#include <signal.h>
#include <sqlite3.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/stat.h>

char *state_folder_new(void)
{
    log_record_afresh();
    char *folder =
        memory_format("%s/flowgate-XXXXXX", getenv("TMPDIR") ? getenv("TMPDIR") : "/tmp");
    ck_assert_ptr_nonnull(mkdtemp(folder));
    return folder;
}

static int remove_one(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status;
    (void)kind;
    (void)walk;
    return remove(path);
}

void state_folder_free(char *folder)
{
    nftw(folder, remove_one, 4, FTW_DEPTH | FTW_PHYS);
    free(folder);
}

static size_t measure(const char *folder, const char *pattern, int64_t *bytes)
{
    AUTO(free) char *path = memory_format("%s/%s", folder, pattern);
    glob_t found = {0};
    glob(path, 0, NULL, &found);
    const size_t count = found.gl_pathc;
    struct stat status;
    for (size_t i = 0; i < count; i++)
        *bytes += stat(found.gl_pathv[i], &status) == 0 ? status.st_size : 0;
    globfree(&found);
    return count;
}

size_t state_file_count(const char *folder, const char *pattern)
{
    return measure(folder, pattern, &(int64_t){0});
}

int64_t state_file_bytes(const char *folder, const char *pattern)
{
    int64_t bytes = 0;
    measure(folder, pattern, &bytes);
    return bytes;
}

void state_file_run_sql(const char *folder, const char *name, const char *sql)
{
    AUTO(free) char *path = memory_format("%s/%s", folder, name);
    sqlite3 *database = NULL;
    ck_assert_int_eq(sqlite3_open(path, &database), SQLITE_OK);
    ck_assert_int_eq(sqlite3_exec(database, sql, NULL, NULL, NULL), SQLITE_OK);
    sqlite3_close(database);
}

static FILE *open_file(const char *folder, const char *name)
{
    AUTO(free) char *path = memory_format("%s/%s", folder, name);
    FILE *file = fopen(path, "r+");
    ck_assert_ptr_nonnull(file);
    return file;
}

void state_file_scribble(const char *folder, const char *name, long offset, size_t size)
{
    FILE *file = open_file(folder, name);
    fseek(file, offset, SEEK_SET);
    for (size_t i = 0; i < size; i++)
        fputc(0xA5, file);
    fclose(file);
}

uint64_t state_file_digest(const char *folder, const char *name)
{
    FILE *file = open_file(folder, name);
    uint64_t digest = 0;
    for (int byte; (byte = fgetc(file)) != EOF;)
        digest = digest * 1000003 + (uint64_t)byte + 1;
    fclose(file);
    return digest;
}

void pretend_disk_is_full(bool is_full)
{
    struct rlimit limit;
    getrlimit(RLIMIT_FSIZE, &limit);
    limit.rlim_cur = is_full ? 1 : limit.rlim_max;
    signal(SIGXFSZ, SIG_IGN);
    setrlimit(RLIMIT_FSIZE, &limit);
}
