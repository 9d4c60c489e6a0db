package sitegen

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"net/http"
	"net/netip"
	"slices"
	"time"

	"github.com/prefetchlab/prefetchlab/internal/format/logformat"
	"github.com/prefetchlab/prefetchlab/internal/format/stamp"
	"github.com/prefetchlab/prefetchlab/internal/input/trace"
	"github.com/prefetchlab/prefetchlab/internal/web/weburl"
)

// How the visitors behave.
const (
	meanArrivalGap = 18 * time.Second
	returningShare = 0.15
	homeEntryShare = 0.4
	leaveChance    = 0.18
	backChance     = 0.12
	// A few visitors stay long.
	heavyUserShare, heavyUserLeaveChance = 0.05, 0.04
	// A click on a link is this many times likelier if it is in the visitor's category, or on its topic.
	categoryWeight, topicWeight = 6, 5
	// positionDecay multiplies the chance of a click for each link that stands before it.
	positionDecay   = 0.7
	medianThinkTime = 12.0 // seconds
)

var firstVisit = time.Date(2024, time.January, 1, 8, 0, 0, 0, time.UTC)

// visitor keeps an interest and a browser cache from visit to visit.
type visitor struct {
	address     netip.Addr
	category    int
	topic       string
	leaveChance float64
	cached      map[*object]bool
	// idleSince is when the last visit ended.
	idleSince time.Duration
}

type logLine struct {
	end  time.Duration
	text string
}

// traffic generates the visits to a site.
type traffic struct {
	site        *site
	random      *rand.Rand
	visitors    []*visitor
	lastAddress netip.Addr
	formatLine  func(request) string
	// pending holds the lines that cannot be written yet, since those of a later visit may end before them.
	pending []logLine
}

// writeLog writes the log of a number of visits, in the order in which the
// requests ended, as servers do.
func (s *site) writeLog(random *rand.Rand, visits int, formatLine func(request) string, w io.Writer) error {
	t := traffic{site: s, random: random, formatLine: formatLine, lastAddress: netip.MustParseAddr("2001:db8::")}
	out := bufio.NewWriter(w)
	var now time.Duration
	for range visits {
		t.visit(t.nextVisitor(now), now)
		now += time.Duration(random.ExpFloat64() * float64(meanArrivalGap))
		t.flush(out, now)
	}
	t.flush(out, math.MaxInt64)
	return out.Flush()
}

func (t *traffic) flush(out *bufio.Writer, until time.Duration) {
	slices.SortStableFunc(t.pending, func(a, b logLine) int { return cmp.Compare(a.end, b.end) })
	for len(t.pending) > 0 && t.pending[0].end <= until {
		_, _ = out.WriteString(t.pending[0].text) // Flush reports the first error
		t.pending = t.pending[1:]
	}
}

func (t *traffic) nextVisitor(now time.Duration) *visitor {
	const maxVisitors = 10_000
	if len(t.visitors) > 0 && t.random.Float64() < returningShare {
		if v := pick(t.random, t.visitors); now > v.idleSince+time.Hour {
			return v
		}
	}
	t.lastAddress = t.lastAddress.Next()
	v := &visitor{address: t.lastAddress, leaveChance: leaveChance, cached: map[*object]bool{}}
	v.category = skewedPick(t.random, t.site.sections).category
	v.topic = skewedPick(t.random, categories[v.category].topics)
	if t.random.Float64() < heavyUserShare {
		v.leaveChance = heavyUserLeaveChance
	}
	t.visitors = append(t.visitors[max(0, len(t.visitors)-maxVisitors):], v)
	return v
}

func (t *traffic) visit(v *visitor, now time.Duration) {
	history := []*page{t.site.home}
	if t.random.Float64() >= homeEntryShare {
		history[0] = skewedPick(t.random, t.site.sections[v.category].links).to
	}
	for {
		current := history[len(history)-1]
		now = t.view(v, current, now)
		now += time.Duration(min(logNormal(t.random, medianThinkTime, 0.9), 600) * float64(time.Second))
		switch choice := t.random.Float64(); {
		case choice < v.leaveChance:
			v.idleSince = now
			return
		case choice < v.leaveChance+backChance && len(history) > 1:
			history = history[:len(history)-1]
		default:
			history = append(history, t.click(v, current))
		}
	}
}

// click picks a link at random by weight, in one pass.
func (t *traffic) click(v *visitor, from *page) *page {
	var chosen *page
	total := 0.0
	for position, link := range from.links {
		to := link.to
		weight := to.popularity * link.kind.weight * math.Pow(positionDecay, float64(position))
		if to.category == v.category {
			weight *= categoryWeight
		}
		if to.topic == v.topic {
			weight *= topicWeight
		}
		if v.cached[&to.object] {
			weight /= 4
		}
		total += weight
		if t.random.Float64()*total <= weight {
			chosen = to
		}
	}
	return chosen
}

// view logs a page, which a browser revalidates if it has it, and the subresources
// that it lacks. It returns when the last has arrived.
func (t *traffic) view(v *visitor, p *page, now time.Duration) time.Duration {
	now = t.request(v, &p.object, now)
	for _, subresource := range t.site.subresources(p) {
		if !v.cached[subresource] {
			now = t.request(v, subresource, now)
		}
	}
	return now
}

func (t *traffic) request(v *visitor, o *object, start time.Duration) (end time.Duration) {
	r := request{address: v.address, path: o.path, start: firstVisit.Add(start), status: http.StatusOK, size: o.size}
	if v.cached[o] {
		r.status, r.size = http.StatusNotModified, 0
	}
	v.cached[o] = true
	r.elapsed = time.Duration(40+t.random.IntN(120)+r.size/200) * time.Millisecond
	end = start + r.elapsed
	t.pending = append(t.pending, logLine{end, t.formatLine(r)})
	return end + time.Millisecond
}

// request is one line of the log.
type request struct {
	address      netip.Addr
	path         string
	start        time.Time
	elapsed      time.Duration
	status, size int
}

// Formats maps each log format that can be generated to its formatter. Each names the
// host, by which results recognise a generated log.
var Formats = map[logformat.Format]func(request) string{
	logformat.Squid: request.squid, logformat.Common: request.common,
}

func (r request) squid() string {
	result, end := "TCP_MISS", r.start.Add(r.elapsed).UnixMilli()
	if r.status == http.StatusNotModified {
		result = "TCP_REFRESH_UNMODIFIED"
	}
	return fmt.Sprintf("%d.%03d %6d %s %s/%d %d GET http://%s%s - HIER_DIRECT/192.0.2.1 %s\n",
		end/1000, end%1000, r.elapsed.Milliseconds(), r.address, result, r.status, r.size,
		trace.GeneratedHost, r.path, weburl.GuessType(r.path))
}

func (r request) common() string {
	return fmt.Sprintf("%s - - [%s] \"GET http://%s%s HTTP/1.1\" %d %d\n",
		r.address, r.start.Format(stamp.Common), trace.GeneratedHost, r.path, r.status, r.size)
}
