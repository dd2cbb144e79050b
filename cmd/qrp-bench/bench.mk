# The figures of docs/performance.md. Run them on an idle machine.

.PHONY: bench bench-growth bench-driver

BENCH := QRP_TEST_FSYNC=on .ci/with-postgres bin/qrp-bench

bench: bench-driver .cache/bin/hydra
	$(BENCH) costs --hydra .cache/bin/hydra
	$(BENCH) pages

bench-growth: bench-driver
	$(BENCH) growth --duration 1500ms

bench-driver: build $(E2E_MODULES)
	.ci/install-debian postgresql
	go build -o bin/qrp-bench ./cmd/qrp-bench
