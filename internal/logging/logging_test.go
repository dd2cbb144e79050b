package logging

import (
	"bytes"
	"log/slog"
	"strings"
	"testing"
	"time"
)

func TestAFloodIsBoundedAndHidesNoError(t *testing.T) {
	var out bytes.Buffer
	handler, ctx, now := New(&out, Options{}).Handler(), WithRequestID(t.Context(), "r1"), time.Now()
	write := func(level slog.Level, message string) {
		if err := handler.Handle(ctx, slog.NewRecord(now, level, message, 0)); err != nil {
			t.Fatal(err)
		}
	}
	for range linesAtOnce + 50 {
		write(slog.LevelInfo, "refused")
	}
	write(slog.LevelError, "failed\nlevel=INFO msg=forged")
	now = now.Add(time.Second)
	write(slog.LevelInfo, "later")

	lines := strings.Split(strings.TrimSpace(out.String()), "\n")
	if len(lines) != linesAtOnce+2 {
		t.Fatalf("%d lines", len(lines))
	}
	if last := lines[linesAtOnce:]; !strings.Contains(last[0], "ERROR") ||
		!strings.HasSuffix(last[1], "msg=later request_id=r1 lines_dropped=50") {
		t.Errorf("the log ends with %q", last)
	}
}
