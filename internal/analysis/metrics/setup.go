package metrics

import (
	"cmp"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/internal/base/diag"
	"github.com/prefetchlab/prefetchlab/internal/model/network"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/results"
)

// customPreset is the preset of settings that are neither classic nor modern.
const customPreset = "custom"

// SetupOf returns a run's preset, and the line that names it with the network link and the browser.
// Results of an older version lack both, and have them worked out.
func SetupOf(run *results.Run) (preset, line string) {
	if run.Setup != "" {
		return run.Preset, run.Setup
	}
	return describeSetup(runlog.Header{Settings: run.Settings, Simulated: run.Simulated})
}

func describeSetup(header runlog.Header) (preset, line string) {
	c := &header.Settings.Client
	preset, era := conf.Classic, "this models the web of 2004, and --preset modern models today's"
	if c.Browser == conf.ChromeBrowser {
		preset, era = conf.Modern, describeOrigin(header)
	}
	line = "Preset " + preset
	if changed := departures(header.Settings, preset); changed != nil {
		preset, line = customPreset, fmt.Sprintf("No preset (unlike %s in %s)", preset, strings.Join(changed, ", "))
	}
	line = fmt.Sprintf("%s, link %s, browser %s: %s.", line, DescribeLink(c), describeBrowser(header), era)
	if share := header.Workload.ClientShare; share > 0 {
		line += " " + DescribeSample(share)
	}
	return preset, line
}

// DescribeSample returns the sentence by which results say that they are of a share of the clients.
func DescribeSample(share float64) string {
	return fmt.Sprintf("A sample of %.6g%% of the clients was replayed, and counts and totals are theirs alone.",
		100*share)
}

var classicEntries, modernEntries = entriesOf(conf.Classic), entriesOf(conf.Modern)

// entriesOf works a preset's baseline out once, since that takes longer than a small simulation.
func entriesOf(preset string) func() []conf.Entry {
	return sync.OnceValue(func() []conf.Entry {
		settings := conf.Default()
		_ = settings.ApplyPreset(preset) // it is a preset's name
		return settings.Baseline().Entries()
	})
}

// departures lists the settings that tell the presets apart, and that s does not have as a preset does. The network
// link is left out, since it is named by itself, and so is the surrogate, which is what an experiment is to judge.
func departures(s conf.Settings, preset string) (changed []string) {
	classic, modern := classicEntries(), modernEntries()
	want := classic
	if preset == conf.Modern {
		want = modern
	}
	for i, entry := range s.Baseline().Entries() {
		isLink := entry.Key == "Bandwidth" || entry.Key == "RoundTrip" || entry.Key == "ServerDelay"
		if !isLink && classic[i].Value != modern[i].Value && entry.Value != want[i].Value {
			changed = append(changed, entry.Section+"."+entry.Key+"="+strings.Trim(entry.Value, `"`))
		}
	}
	return changed
}

// DescribeLink names the clients' network links, as the settings give them.
func DescribeLink(c *conf.Client) string {
	var text string
	switch {
	case len(c.Profile) > 0:
		text = nameProfiles(c.Profile)
	case c.RoundTrip > 0 || c.Browser == conf.ChromeBrowser:
		text = DescribeSpeed(c.Bandwidth, cmp.Or(c.RoundTrip, c.ConnectDelay))
	default:
		text = fmt.Sprintf("%s with %s to connect and %s to answer",
			rate(c.Bandwidth), millis(c.ConnectDelay), millis(c.ServerDelay))
	}
	if c.PacketLoss > 0 {
		text += fmt.Sprintf(" that loses %.4g%% of packets", 100*c.PacketLoss)
	}
	if len(c.PhoneProfile) > 0 {
		text += " and on phones " + nameProfiles(c.PhoneProfile)
	}
	return text
}

// DescribeSpeed words a network link, as in "5 Mbit/s with a round trip of 28 ms".
func DescribeSpeed(bytesPerSecond int, roundTrip time.Duration) string {
	return fmt.Sprintf("%s with a round trip of %s", rate(bytesPerSecond), millis(roundTrip))
}

func nameProfiles(mix []conf.ProfileShare) string {
	if len(mix) == 1 {
		return mix[0].Name
	}
	text := "mix"
	for _, share := range mix {
		text += fmt.Sprintf(" %s:%g", share.Name, share.Weight)
	}
	return text
}

func describeBrowser(header runlog.Header) string {
	switch c := &header.Settings.Client; {
	case header.Engine != nil:
		e := header.Engine
		return fmt.Sprintf("real %s %s on %d of %s", e.Name, e.Version, e.Visits, diag.Count(e.VisitsOf, "visit"))
	case c.Browser != conf.ChromeBrowser:
		return conf.PaperBrowser
	case c.CPUSlowdown != 1:
		return fmt.Sprintf("%s with client.CPUSlowdown=%g", c.Browser, c.CPUSlowdown)
	}
	return conf.ChromeBrowser
}

func describeOrigin(header runlog.Header) string {
	source := millis(network.OriginDelay(&header.Settings.Client)) + " by client.ServerDelay, since the log has none"
	if header.Workload.OriginTimes {
		source = "the log's own"
	}
	if !header.Simulated { // a client cannot tell the stand-in from a real origin
		return "a real origin takes its own time, and the stand-in's is " + source
	}
	return "the origin's time is " + source
}

func rate(bytesPerSecond int) string {
	if bytesPerSecond == 0 {
		return "of unlimited rate"
	}
	return strconv.FormatFloat(float64(bytesPerSecond)*8/1e6, 'f', -1, 64) + " Mbit/s"
}

func millis(d time.Duration) string {
	return strconv.FormatFloat(runlog.Millis(d).Float(), 'f', -1, 64) + " ms"
}
