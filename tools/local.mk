# libtools holds the commands, so that mount_helpers/ and the tests can link them too.
noinst_LTLIBRARIES += libtools.la
libtools_la_SOURCES =

libtools_la_SOURCES += tools/cli/child.c tools/cli/child.h tools/cli/cli.c tools/cli/cli.h
libtools_la_SOURCES += tools/cli/lines.c tools/cli/lines.h tools/cli/output.c tools/cli/output.h
libtools_la_SOURCES += tools/cli/store.c tools/cli/store.h

libtools_la_SOURCES += tools/watch/span.h tools/watch/timeline.c tools/watch/timeline.h
libtools_la_SOURCES += tools/watch/watch.c tools/watch/watch.h
libtools_la_SOURCES += tools/watch/writers.c tools/watch/writers.h

libtools_la_SOURCES += tools/display/canvas.c tools/display/canvas.h
libtools_la_SOURCES += tools/display/console.c tools/display/console.h
libtools_la_SOURCES += tools/display/explain.c tools/display/explain.h
libtools_la_SOURCES += tools/display/progress.c tools/display/progress.h
libtools_la_SOURCES += tools/display/report_charts.c tools/display/report_charts.h
libtools_la_SOURCES += tools/display/report_page.c tools/display/report_page.h
libtools_la_SOURCES += tools/display/segment_map.c tools/display/segment_map.h
libtools_la_SOURCES += tools/display/stats_print.h tools/display/stats_prometheus.c
libtools_la_SOURCES += tools/display/stats_readable.c
libtools_la_SOURCES += tools/display/top_screen.c tools/display/top_screen.h

libtools_la_SOURCES += tools/commands/cf.c tools/commands/commands.h tools/commands/demo.c
libtools_la_SOURCES += tools/commands/demo_sandbox.c tools/commands/demo_sandbox.h
libtools_la_SOURCES += tools/commands/fsck.c tools/commands/grow.c tools/commands/inspect.c
libtools_la_SOURCES += tools/commands/kv.c tools/commands/mkfs.c
libtools_la_SOURCES += tools/commands/mount.c tools/commands/mount.h tools/commands/report.c
libtools_la_SOURCES += tools/commands/run.c tools/commands/scrub.c tools/commands/stats.c
libtools_la_SOURCES += tools/commands/top.c tools/commands/umount.c

# All that a program made of commands links, upper layers first.
TOOLS_LIBS = libtools.la libcf.la libapi.la libglue.la libfs.la libstore.la

bin_PROGRAMS += emberfs
emberfs_SOURCES = tools/main.c
emberfs_LDADD = $(TOOLS_LIBS) $(NCURSES_LIBS)

bashcompletiondir = $(datadir)/bash-completion/completions
dist_bashcompletion_DATA = tools/completion/emberfs
