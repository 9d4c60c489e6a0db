package sitegen

import (
	"bufio"
	"cmp"
	"io"
	"math"
	"math/rand/v2"
	"net/http"
	"net/netip"
	"slices"
	"time"
)

// How the visitors behave.
const (
	meanArrivalGap = 18 * time.Second
	returningShare = 0.15
	homeEntryShare = 0.4
	leaveChance    = 0.18
	backChance     = 0.12
	// A few visitors stay long.
	devoteeShare, devoteeLeaveChance = 0.05, 0.04
	// The pulls are how many times likelier a link in the visitor's category is, and one on its topic.
	categoryPull, topicPull = 6, 5
	positionDecay           = 0.7
	medianThink             = 12.0 // seconds
)

var firstVisit = time.Date(2024, time.January, 1, 8, 0, 0, 0, time.UTC)

// visitor keeps an interest and a browser cache from visit to visit.
type visitor struct {
	address     netip.Addr
	category    int
	topic       string
	leaveChance float64
	cached      map[*object]bool
	// free is when the last visit ended.
	free time.Duration
}

type logLine struct {
	end  time.Duration
	text string
}

type crowd struct {
	site     *site
	random   *rand.Rand
	visitors []*visitor
	last     netip.Addr
	spell    func(request) string
	// pending are lines that a later visit may yet come before.
	pending []logLine
}

// writeLog writes the log of so many visits, in the order in which the
// requests ended, as servers do.
func (s *site) writeLog(random *rand.Rand, visits int, spell func(request) string, w io.Writer) error {
	c := crowd{site: s, random: random, spell: spell, last: netip.MustParseAddr("2001:db8::")}
	out := bufio.NewWriter(w)
	var now time.Duration
	for range visits {
		c.visit(c.nextVisitor(now), now)
		now += time.Duration(random.ExpFloat64() * float64(meanArrivalGap))
		c.flush(out, now)
	}
	c.flush(out, math.MaxInt64)
	return out.Flush()
}

func (c *crowd) flush(out *bufio.Writer, until time.Duration) {
	slices.SortStableFunc(c.pending, func(a, b logLine) int { return cmp.Compare(a.end, b.end) })
	for len(c.pending) > 0 && c.pending[0].end <= until {
		_, _ = out.WriteString(c.pending[0].text) // Flush reports the first error
		c.pending = c.pending[1:]
	}
}

func (c *crowd) nextVisitor(now time.Duration) *visitor {
	const remembered = 10_000
	if len(c.visitors) > 0 && c.random.Float64() < returningShare {
		if v := pick(c.random, c.visitors); now > v.free+time.Hour {
			return v
		}
	}
	c.last = c.last.Next()
	v := &visitor{address: c.last, category: skewedPick(c.random, c.site.sections).category, leaveChance: leaveChance, cached: map[*object]bool{}}
	if v.topic = skewedPick(c.random, categories[v.category].topics); c.random.Float64() < devoteeShare {
		v.leaveChance = devoteeLeaveChance
	}
	c.visitors = append(c.visitors[max(0, len(c.visitors)-remembered):], v)
	return v
}

func (c *crowd) visit(v *visitor, now time.Duration) {
	history := []*page{c.site.home}
	if c.random.Float64() >= homeEntryShare {
		history[0] = skewedPick(c.random, c.site.sections[v.category].links).to
	}
	for {
		current := history[len(history)-1]
		now = c.view(v, current, now)
		now += time.Duration(min(logNormal(c.random, medianThink, 0.9), 600) * float64(time.Second))
		switch choice := c.random.Float64(); {
		case choice < v.leaveChance:
			v.free = now
			return
		case choice < v.leaveChance+backChance && len(history) > 1:
			history = history[:len(history)-1]
		default:
			history = append(history, c.click(v, current))
		}
	}
}

func (c *crowd) click(v *visitor, from *page) *page {
	var chosen *page
	total := 0.0
	for position, link := range from.links {
		to := link.to
		weight := to.appeal * link.kind.pull * math.Pow(positionDecay, float64(position))
		if to.category == v.category {
			weight *= categoryPull
		}
		if to.topic == v.topic {
			weight *= topicPull
		}
		if v.cached[&to.object] {
			weight /= 4
		}
		if total += weight; c.random.Float64()*total <= weight {
			chosen = to
		}
	}
	return chosen
}

// view logs a page, which a browser revalidates if it has it, and the parts
// that it lacks. It returns when the last has arrived.
func (c *crowd) view(v *visitor, p *page, now time.Duration) time.Duration {
	now = c.request(v, &p.object, now)
	for _, part := range c.site.parts(p) {
		if !v.cached[part] {
			now = c.request(v, part, now)
		}
	}
	return now
}

func (c *crowd) request(v *visitor, o *object, start time.Duration) (end time.Duration) {
	r := request{address: v.address, path: o.path, start: firstVisit.Add(start), status: http.StatusOK, size: o.size}
	if v.cached[o] {
		r.status, r.size = http.StatusNotModified, 0
	}
	v.cached[o] = true
	r.elapsed = time.Duration(40+c.random.IntN(120)+r.size/200) * time.Millisecond
	end = start + r.elapsed
	c.pending = append(c.pending, logLine{end, c.spell(r)})
	return end + time.Millisecond
}
