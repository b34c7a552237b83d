/* Words for people. Functions return 0 or a negative errno; where that alone would not name the
 * cause, they also fill a struct error. */
#ifndef BASE_ERROR_H
#define BASE_ERROR_H

/* One line, lower case, with no full stop and no path: the caller knows what it opened. */
struct error {
    char text[256];
};

/* Fills @error, which may be NULL. */
void error_describe(struct error *error, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

/* Fills @error and yields @code: `return error_set(error, -EINVAL, "...")`. */
#define error_set(error, code, ...) (error_describe((error), __VA_ARGS__), (code))

/* Where a long-running component reports trouble. Embed it to give @line more state.
 * @line may be called from any thread, with locks held. */
struct logger {
    void (*line)(struct logger *logger, const char *text);
};

/* Does nothing if @logger is NULL. */
void logger_printf(struct logger *logger, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

#endif
