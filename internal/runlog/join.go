package runlog

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/shard"
)

// ShardLog is the log of one shard.
type ShardLog struct {
	Log
	// Name is that of its file.
	Name     string
	requests int
}

// Count must get each of its events.
func (p *ShardLog) Count(e *Event) {
	if e.Type == TypeUser {
		p.requests++
	}
}

func (p *ShardLog) String() string { return fmt.Sprintf("shard %s (%s)", p.Header.Shard, p.Name) }

// started is by the target's clock.
func (p *ShardLog) started() time.Time { return p.Header.Started.Add(p.Header.Clock.Offset()) }

// damage says why the shard is not whole, or is empty.
func (p *ShardLog) damage() string {
	switch {
	case p.End == nil:
		return "is cut short"
	case p.End.Failure != "":
		return "failed: " + p.End.Failure
	case p.End.Interrupted:
		return "was interrupted"
	case p.requests != p.Header.ShardRequests:
		return fmt.Sprintf("holds %d of its %d user requests", p.requests, p.Header.ShardRequests)
	}
	return ""
}

// Difference says why two logs cannot be shards of one run, or is empty.
func Difference(a, b Header) string {
	ours, theirs := sharedEntries(a.Settings), sharedEntries(b.Settings)
	for i := range min(len(ours), len(theirs)) {
		if e := ours[i]; e.Key != theirs[i].Key || e.Value != theirs[i].Value {
			return fmt.Sprintf("%s.%s is %s against %s", e.Section, e.Key, e.Value, theirs[i].Value)
		}
	}
	switch {
	case len(ours) != len(theirs):
		return "their predictors have other options"
	case a.Workload.Digest != b.Workload.Digest:
		return "they replayed other traces"
	case a.Shard.Count != b.Shard.Count:
		return fmt.Sprintf("one is of %d shards and the other of %d", a.Shard.Count, b.Shard.Count)
	case !slices.Equal(a.Proxies, b.Proxies):
		return "they went through other proxies, or one that was restarted"
	}
	return ""
}

// sharedEntries leaves out a path, which may differ from machine to machine.
func sharedEntries(settings conf.Settings) []conf.Entry {
	settings.Trace.Site = ""
	return settings.Entries()
}

// MismatchError is the error for two shards that have such a difference.
func MismatchError(a, b *ShardLog, difference string) error {
	return fmt.Errorf("%s and %s are not of the same run %s: %s", a, b, a.Header.Run, difference)
}

// Join returns the log that one client would have written in the shards' place.
func Join(parts []*ShardLog) (Log, error) {
	parts = slices.SortedStableFunc(slices.Values(parts), func(a, b *ShardLog) int { return a.Header.Shard.Index - b.Header.Shard.Index })
	joined := Log{Header: parts[0].Header, End: new(End)}
	joined.Header.Warnings = nil
	var gaps []string
	if missing := missingFrom(parts); missing != nil {
		gaps = append(gaps, fmt.Sprintf("shard %s of %d is missing", shard.Ranges(missing), joined.Header.Shard.Count))
	}
	for i, p := range parts {
		if i > 0 && p.Header.Shard == parts[i-1].Header.Shard {
			return joined, fmt.Errorf("shard %s of run %s is given twice, as %s and %s", p.Header.Shard, p.Header.Run, parts[i-1].Name, p.Name)
		}
		if damage := p.damage(); damage != "" {
			gaps = append(gaps, p.String()+" "+damage)
		}
		joined.Header.Warnings = union(joined.Header.Warnings, p.Header.Warnings)
		if p.End != nil {
			joined.End.Warnings = union(joined.End.Warnings, p.End.Warnings)
		}
	}
	joined.Gap = strings.Join(gaps, "; ")
	doubts, err := checkCompany(parts)
	joined.Header.Warnings = append(joined.Header.Warnings, doubts...)
	return joined, err
}

func missingFrom(parts []*ShardLog) (missing []int) {
	there := make([]bool, parts[0].Header.Shard.Count)
	for _, p := range parts {
		there[p.Header.Shard.Index] = true
	}
	for index, isThere := range there {
		if !isThere {
			missing = append(missing, index)
		}
	}
	return missing
}

// checkCompany finds shards that did not load the same server at the same time.
func checkCompany(parts []*ShardLog) (doubts []string, err error) {
	byStart := func(a, b *ShardLog) int { return a.started().Compare(b.started()) }
	first, last := slices.MinFunc(parts, byStart), slices.MaxFunc(parts, byStart)
	var elsewhere *ShardLog
	for _, p := range parts {
		if !p.Header.Met.Equal(first.Header.Met) {
			return nil, MismatchError(first, p, "they are from two tries")
		}
		if p.Header.Surrogate == first.Header.Surrogate {
			continue
		}
		if elsewhere = p; p.started().Sub(first.started()) > Together {
			return nil, MismatchError(first, p, "they went to other surrogates, at other times")
		}
	}
	if elsewhere != nil {
		doubts = append(doubts, fmt.Sprintf("%s and %s went to other surrogates, whose predictors each saw only part of the traffic", first, elsewhere))
	}
	if apart := last.started().Sub(first.started()); apart > Together {
		doubts = append(doubts, fmt.Sprintf("%s started %v after %s, so servers saw another load than the trace's, and a predictor may have learnt the future",
			last, apart.Round(time.Second/10), first))
	}
	return doubts, nil
}

func union(list, more []string) []string {
	for _, item := range more {
		if !slices.Contains(list, item) {
			list = append(list, item)
		}
	}
	return list
}
