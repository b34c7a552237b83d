# libtools holds the commands, so that mount_helpers/ and the tests can link them too.
noinst_LTLIBRARIES += libtools.la
libtools_la_SOURCES = tools/cli.c tools/cli.h tools/commands.h
libtools_la_SOURCES += tools/progress.c tools/progress.h tools/store.c tools/store.h

# All that a program made of commands links, upper layers first.
TOOLS_LIBS = libtools.la
TOOLS_LIBS += libapi.la
TOOLS_LIBS += libfs.la libstore.la

bin_PROGRAMS += emberfs
emberfs_SOURCES = tools/main.c
emberfs_LDADD = $(TOOLS_LIBS)
