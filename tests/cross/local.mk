# `make check-cross CROSS=armhf` takes one architecture; tests/cross/run has the rest.
EXTRA_DIST += tests/cross/run tests/cross/sysroot

.PHONY: check-cross
check-cross:
	@$(srcdir)/tests/cross/run check $(abs_builddir) $(CROSS)

clean-local: clean-cross
.PHONY: clean-cross
clean-cross:
	rm -rf cross-*/
