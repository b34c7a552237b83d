#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>

void error_describe(struct error *error, const char *format, ...)
{
    if (!error)
        return;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(error->text, sizeof error->text, format, arguments);
    va_end(arguments);
}

void logger_printf(struct logger *logger, const char *format, ...)
{
    if (!logger)
        return;
    char text[512];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(text, sizeof text, format, arguments);
    va_end(arguments);
    logger->line(logger, text);
}
