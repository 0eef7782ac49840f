package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/exec"
	"regexp"
	"runtime"
	"slices"

	"github.com/dustin/go-humanize"
)

type series []float64

func (s series) quantile(q float64) float64 {
	return slices.Sorted(slices.Values(s))[min(int(q*float64(len(s))), len(s)-1)]
}

func (s series) median() float64 { return (s.quantile(0.5) + s.quantile(0.5-1e-9)) / 2 }

// In these units less is better.
const (
	millis    = "ms"
	micros    = "µs"
	kibibytes = "KiB"
)

// against returns each round's ratio, which is above 1 where s is better.
func (s series) against(theirs series, unit string) series {
	ratios := make(series, len(s))
	for i := range ratios {
		ratios[i] = s[i] / theirs[i]
		if unit == millis || unit == micros || unit == kibibytes {
			ratios[i] = 1 / ratios[i]
		}
	}
	return ratios
}

// spread gives the median, then the least and the greatest.
func (s series) spread(unit string) string {
	return fmt.Sprintf("%s%s (%s–%s)", figure(s.median()), unit, figure(slices.Min(s)), figure(slices.Max(s)))
}

// row prints the median of the rounds' ratios. A target of 0 is none.
func (r *testbed) row(work, peer, unit string, target float64, ours, theirs series) {
	ratios := ours.against(theirs, unit)
	verdict := ""
	if target > 0 {
		verdict = fmt.Sprintf("%g×, met", target)
		if ratios.median() < target {
			verdict = fmt.Sprintf("%g×, **missed**", target)
		}
	}
	_, _ = fmt.Fprintf(r.out, "| %s | %s | %s | %s |\n", work, peer, comparison(unit, ours, theirs), verdict)
}

// comparison returns three cells of a row: the median and range of the rounds'
// ratios, our median figure, and theirs.
func comparison(unit string, ours, theirs series) string {
	ratios := ours.against(theirs, unit)
	return fmt.Sprintf("**%s×** (%s–%s) | %s %s | %s %s",
		figure(ratios.median()), figure(slices.Min(ratios)), figure(slices.Max(ratios)),
		figure(ours.median()), unit, figure(theirs.median()), unit)
}

func figure(x float64) string {
	if x >= 100 {
		return humanize.Comma(int64(x + 0.5))
	}
	return fmt.Sprintf("%.3g", x)
}

func (c *peersCmd) printHeader(ctx context.Context, out io.Writer) {
	// Webdis has no flag for its version: it takes any argument for a settings file, and starts.
	version := func(pattern, program string, args ...string) string {
		text, _ := exec.CommandContext(ctx, program, args...).CombinedOutput()
		return find(pattern, text)
	}
	_, _ = fmt.Fprintf(out, "%s. Redis %s, Webdis %s, wrk %s.\n", machine(),
		version(`v=(\S+)`, "redis-server", "--version"), version(`webdis\s+(\d[\d.]*)`, "dpkg-query", "-W", "webdis"), version(`wrk \D*([\d.]+)`, "wrk", "--version"))
	_, _ = fmt.Fprintf(out, "Medians of %d rounds of %v, with the least and greatest ratio. Above 1×, Bitfield is ahead.\n\n", c.Rounds, c.Duration)
	_, _ = fmt.Fprintln(out, "| Work | Peer | Ratio | Bitfield | Peer's figure | Target |\n|---|---|---|---|---|---|")
}

func machine() string {
	cpu, _ := os.ReadFile("/proc/cpuinfo")
	memory, _ := os.ReadFile("/proc/meminfo")
	return fmt.Sprintf("%s, %d cores, %s kB of memory, %s/%s, %s",
		find(`model name\s*: (.*)`, cpu), runtime.NumCPU(), find(`MemTotal:\s*(\d+)`, memory), runtime.GOOS, runtime.GOARCH, runtime.Version())
}

func find(pattern string, text []byte) string {
	if m := regexp.MustCompile(pattern).FindSubmatch(text); m != nil {
		return string(m[1])
	}
	return "unknown"
}
