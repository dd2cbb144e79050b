package main

import (
	"context"
	"fmt"
	"net"
	"net/http"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// A process is a server that the driver started.
type process struct {
	command *exec.Cmd
	url     string
	// startup is the time from exec until the server is ready. For QRP that is its key set, which needs the database.
	startup time.Duration
}

func freeAddress() (string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	defer listener.Close()
	return listener.Addr().String(), nil
}

func startProcess(ctx context.Context, command *exec.Cmd, address, readyRoute string) (*process, error) {
	command.Stderr = os.Stderr
	started := time.Now()
	if err := command.Start(); err != nil {
		return nil, err
	}
	p := &process{command: command, url: "http://" + address}
	for time.Since(started) < 30*time.Second && ctx.Err() == nil {
		if answer, err := call(ctx, request{url: p.url + readyRoute}); err == nil && answer.StatusCode == http.StatusOK {
			p.startup = time.Since(started)
			return p, nil
		}
		time.Sleep(time.Millisecond)
	}
	p.stop()
	return nil, fmt.Errorf("%s didn't start serving", command.Path)
}

func (p *process) stop() {
	client.CloseIdleConnections()
	_ = p.command.Process.Signal(syscall.SIGTERM)
	_ = p.command.Wait()
}

func (p *process) pid() int { return p.command.Process.Pid }

// statFields are those of /proc/PID/stat from the third on, or none if the process has gone.
func statFields(pid int) (fields []int64) {
	content, _ := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	for field := range strings.FieldsSeq(string(content[strings.LastIndexByte(string(content), ')')+1:])) {
		n, _ := strconv.ParseInt(field, 10, 64)
		fields = append(fields, n)
	}
	return fields
}

const (
	statParent = 1
	// User and system time, of the process and of the children that it has waited for.
	statTimes = 11
	clockTick = 10 * time.Millisecond
)

// ownCPUTime is what a process has used so far, with the children that have ended.
func ownCPUTime(pid int) (total time.Duration) {
	if fields := statFields(pid); len(fields) > statTimes+4 {
		for _, ticks := range fields[statTimes : statTimes+4] {
			total += time.Duration(ticks) * clockTick
		}
	}
	return total
}

// cpuTime adds the children that are running, such as PostgreSQL's backends. It is zero for pid 0.
func cpuTime(pid int) time.Duration {
	if pid == 0 {
		return 0
	}
	total := ownCPUTime(pid)
	entries, _ := os.ReadDir("/proc")
	for _, entry := range entries {
		if other, err := strconv.Atoi(entry.Name()); err == nil {
			if fields := statFields(other); len(fields) > statParent && fields[statParent] == int64(pid) {
				total += ownCPUTime(other)
			}
		}
	}
	return total
}

// peakMegabytes is the most memory that the process has had resident.
func (p *process) peakMegabytes() float64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.pid()))
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	var kilobytes float64
	_, _ = fmt.Sscan(rest, &kilobytes) // zero shows that it couldn't be read
	return kilobytes * 1024 / 1e6
}
