#include "base/error.h"

#include <stdarg.h>

#include "base/text.h"

bool error_set(Error *error, const char *format, ...)
{
    Error fresh; /* an argument may point into the old message */
    va_list arguments;
    va_start(arguments, format);
    text_vformat(fresh.text, sizeof fresh.text, format, arguments);
    va_end(arguments);
    *error = fresh;
    return false;
}

bool error_prefix(Error *error, const char *format, ...)
{
    char context[ERROR_SIZE];
    va_list arguments;
    va_start(arguments, format);
    text_vformat(context, sizeof context, format, arguments);
    va_end(arguments);
    return error_set(error, "%s: %s", context, error->text);
}
