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
	// Name is the name of its file.
	Name     string
	requests int
}

// Count must be called for each event of the log, so that Join can tell whether any are missing.
func (s *ShardLog) Count(e *Event) {
	if e.Type == TypeUser {
		s.requests++
	}
}

func (s *ShardLog) String() string { return fmt.Sprintf("shard %s (%s)", s.Header.Shard, s.Name) }

// started returns the start time by the target's clock.
func (s *ShardLog) started() time.Time { return s.Header.Started.Add(s.Header.Clock.Offset()) }

// damage says why the shard is incomplete, or returns "".
func (s *ShardLog) damage() string {
	switch {
	case s.End == nil:
		return "is cut short"
	case s.End.Failure != "":
		return "failed: " + s.End.Failure
	case s.End.Interrupted:
		return "was interrupted"
	case s.requests != s.Header.ShardRequests:
		return fmt.Sprintf("holds %d of its %d user requests", s.requests, s.Header.ShardRequests)
	}
	return ""
}

// Difference says why two logs cannot be shards of one run, or returns "".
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

// sharedEntries lists the settings without trace.Site, a path that may differ from machine to machine.
func sharedEntries(settings conf.Settings) []conf.Entry {
	settings.Trace.Site = ""
	return settings.Entries()
}

// MismatchError returns the error for two shards that are not of the same run.
func MismatchError(a, b *ShardLog, difference string) error {
	return fmt.Errorf("%s and %s are not of the same run %s: %s", a, b, a.Header.Run, difference)
}

// Join returns the log that one client would have written in the shards' place.
func Join(shards []*ShardLog) (Log, error) {
	byIndex := func(a, b *ShardLog) int { return a.Header.Shard.Index - b.Header.Shard.Index }
	shards = slices.SortedStableFunc(slices.Values(shards), byIndex)
	joined := Log{Header: shards[0].Header, End: new(End)}
	joined.Header.Warnings = nil
	var gaps []string
	if missing := missingFrom(shards); missing != nil {
		ranges := shard.FormatRanges(missing)
		gaps = append(gaps, fmt.Sprintf("shard %s of %d is missing", ranges, joined.Header.Shard.Count))
	}
	for i, s := range shards {
		if i > 0 && s.Header.Shard == shards[i-1].Header.Shard {
			return joined, fmt.Errorf("shard %s of run %s is given twice, as %s and %s",
				s.Header.Shard, s.Header.Run, shards[i-1].Name, s.Name)
		}
		if damage := s.damage(); damage != "" {
			gaps = append(gaps, s.String()+" "+damage)
		}
		joined.Header.Warnings = union(joined.Header.Warnings, s.Header.Warnings)
		if s.End != nil {
			joined.End.Warnings = union(joined.End.Warnings, s.End.Warnings)
		}
	}
	joined.MissingShards = strings.Join(gaps, "; ")
	warnings, err := checkConcurrent(shards)
	joined.Header.Warnings = append(joined.Header.Warnings, warnings...)
	return joined, err
}

func missingFrom(shards []*ShardLog) (missing []int) {
	for index := range shards[0].Header.Shard.Count {
		if !slices.ContainsFunc(shards, func(s *ShardLog) bool { return s.Header.Shard.Index == index }) {
			missing = append(missing, index)
		}
	}
	return missing
}

// checkConcurrent detects shards that did not load the same server at the same time.
func checkConcurrent(shards []*ShardLog) (warnings []string, err error) {
	byStart := func(a, b *ShardLog) int { return a.started().Compare(b.started()) }
	first, last := slices.MinFunc(shards, byStart), slices.MaxFunc(shards, byStart)
	var elsewhere *ShardLog
	for _, s := range shards {
		if !s.Header.BarrierStart.Equal(first.Header.BarrierStart) {
			return nil, MismatchError(first, s, "they are from two tries")
		}
		if s.Header.Surrogate == first.Header.Surrogate {
			continue
		}
		elsewhere = s
		if s.started().Sub(first.started()) > MaxStartSkew {
			return nil, MismatchError(first, s, "they went to other surrogates, at other times")
		}
	}
	if elsewhere != nil {
		warnings = append(warnings, fmt.Sprintf(
			"%s and %s went to other surrogates, whose predictors each saw only part of the traffic", first, elsewhere))
	}
	if apart := last.started().Sub(first.started()); apart > MaxStartSkew {
		warnings = append(warnings, fmt.Sprintf("%s started %v after %s, so servers saw another load than the "+
			"trace's, and a predictor may have learnt the future", last, apart.Round(time.Second/10), first))
	}
	return warnings, nil
}

func union(list, more []string) []string {
	for _, item := range more {
		if !slices.Contains(list, item) {
			list = append(list, item)
		}
	}
	return list
}
