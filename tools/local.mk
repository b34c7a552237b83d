# libtools holds the commands, so that mount_helpers/ and the tests can link them too.
noinst_LTLIBRARIES += libtools.la
libtools_la_SOURCES = tools/cli.c tools/cli.h tools/commands.h
libtools_la_SOURCES += tools/progress.c tools/progress.h tools/store.c tools/store.h
libtools_la_SOURCES += tools/mkfs.c tools/mount.c tools/mount.h tools/umount.c
libtools_la_SOURCES += tools/grow.c tools/scrub.c
libtools_la_SOURCES += tools/fsck.c tools/inspect.c
libtools_la_SOURCES += tools/cf.c tools/lines.c tools/lines.h

# All that a program made of commands links, upper layers first.
TOOLS_LIBS = libtools.la
TOOLS_LIBS += libcf.la libapi.la
TOOLS_LIBS += libglue.la libfs.la libstore.la

bin_PROGRAMS += emberfs
emberfs_SOURCES = tools/main.c
emberfs_LDADD = $(TOOLS_LIBS) $(NCURSES_LIBS)

# Watching a mount: stats, top, run, report and demo.
libtools_la_SOURCES += tools/span.h tools/watch.c tools/watch.h tools/writers.c tools/writers.h
libtools_la_SOURCES += tools/console.c tools/console.h tools/explain.c tools/explain.h
libtools_la_SOURCES += tools/child.c tools/child.h tools/output.c tools/output.h tools/run.c
libtools_la_SOURCES += tools/stats.c tools/stats_print.h
libtools_la_SOURCES += tools/stats_readable.c tools/stats_prometheus.c
libtools_la_SOURCES += tools/segment_map.c tools/segment_map.h tools/canvas.c tools/canvas.h
libtools_la_SOURCES += tools/top.c tools/top_screen.c tools/top_screen.h
libtools_la_SOURCES += tools/timeline.c tools/timeline.h tools/report.c
libtools_la_SOURCES += tools/report_page.c tools/report_page.h
libtools_la_SOURCES += tools/report_charts.c tools/report_charts.h
libtools_la_SOURCES += tools/demo.c tools/demo_stage.c tools/demo_stage.h
libtools_la_SOURCES += tools/kv.c

bashcompletiondir = $(datadir)/bash-completion/completions
dist_bashcompletion_DATA = tools/completion/emberfs
