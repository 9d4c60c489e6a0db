package sim

import (
	"context"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/prefetchlab/prefetchlab/conf"
	"github.com/prefetchlab/prefetchlab/hintsapi"
	"github.com/prefetchlab/prefetchlab/internal/base/container"
	"github.com/prefetchlab/prefetchlab/internal/model/network"
	"github.com/prefetchlab/prefetchlab/internal/model/surrogatecore"
	"github.com/prefetchlab/prefetchlab/internal/predict/guard"
	"github.com/prefetchlab/prefetchlab/internal/predict/host"
	"github.com/prefetchlab/prefetchlab/internal/runlog"
	"github.com/prefetchlab/prefetchlab/internal/web/hinting"
)

// surrogate is the surrogatecore.Engine of a simulation.
type surrogate struct {
	*world
	*host.Host
	core     *surrogatecore.Surrogate
	settings conf.Surrogate
	origin   origin
	// takesTime is false for the paper's browser, whose link has the origin's time in it. originDelay
	// is the time for an object that the log has none for.
	takesTime   bool
	originDelay time.Duration
	// record may be nil.
	record    func(runlog.Event)
	exchanges container.Pool[surrogateExchange]
	// rulesSizes has the sizes of the files of speculation rules, by URL.
	rulesSizes container.Memo[string, int64]
	// facts are those of the headers of the exchange that is ending.
	facts guard.HeaderFacts
}

// surrogateExchange is a request at the surrogate.
type surrogateExchange struct {
	surrogatecore.Exchange
	request *request
	start   time.Duration
	ended   bool
	// earlyBytes is the size of its 103 response, which counts with the headers of the final one.
	earlyBytes int64
	// onOrigin is called when the origin has taken its time, and cancel if the client leaves before that.
	onOrigin, cancel func()
}

func newSurrogate(w *world, settings conf.Settings, predictor *host.Host, record func(runlog.Event)) *surrogate {
	s := &surrogate{
		world: w, settings: settings.Surrogate, Host: predictor, record: record,
		origin:    standInOrigin(w, settings.Origin),
		takesTime: settings.Client.Browser == conf.ChromeBrowser, originDelay: network.OriginDelay(&settings.Client),
	}
	s.core = surrogatecore.New(settings, s)
	if record != nil {
		predictor.Observe(host.Observer{Hit: s.recordNow})
	}
	return s
}

// newExchange returns an exchange for r that begins now. Its functions are made once, and reused with its memory.
func (s *surrogate) newExchange(r *request) *surrogateExchange {
	x := s.exchanges.Get()
	if x.onOrigin == nil {
		x.onOrigin, x.cancel = func() { s.respond(x) }, func() { s.cancel(x) }
	}
	x.Exchange, x.request, x.start, x.ended, x.earlyBytes = surrogatecore.Exchange{}, r, s.now, false, 0
	x.Exchange.Exchange, x.ID, x.SiteHost, x.RequestKind = r.x, r.id, s.site(), r.kind
	if s.takesTime {
		x.Time, x.RequestHeader = s.time(), r.header
	}
	return x
}

func (s *surrogate) get(r *request) {
	if strings.HasPrefix(r.x.URL, hinting.RulesPath+"?") {
		s.serveRules(r)
		return
	}
	x := s.newExchange(r)
	if shed := s.core.Request(s.now, &x.Exchange); shed != nil {
		s.answer(x, r, response{header: shed})
		s.exchanges.Put(x)
		return
	}
	if !s.takesTime {
		s.respond(x)
		return
	}
	r.cancel = x.cancel
	s.sendEarlyHints(x, r)
	s.after(s.originTime(r, s.originDelay), x.onOrigin)
}

// respond passes on the origin's response, unless the client has left. It is the last use of x.
func (s *surrogate) respond(x *surrogateExchange) {
	if r := x.request; !x.ended {
		r.cancel = nil
		s.answer(x, r, s.askOrigin(x, r))
	}
	s.exchanges.Put(x)
}

// Predict answers from the site's static table, if it has one. That has no guard, and sends only speculation rules.
func (s *surrogate) Predict(x hintsapi.Exchange, siteHost string) (hints []hinting.Hint, made []runlog.Prediction) {
	switch site := &s.workload.Deployed; {
	case site.Table == nil:
		hints, made = s.Host.Predict(x, siteHost)
		if site.MayHint != nil {
			isUnsafe := func(h hinting.Hint) bool { return !site.MayHint(x.URL, h.URL) }
			hints = slices.DeleteFunc(slices.Clone(hints), isUnsafe)
		}
	case x.Successful():
		for _, url := range site.Table[x.URL] {
			hints = append(hints, hinting.Hint{URL: url, InRules: true})
		}
	}
	return hints, made
}

func (s *surrogate) sendEarlyHints(x *surrogateExchange, r *request) {
	x.Multiplexed = r.onEarlyHints != nil
	preloads := s.core.EarlyHints(s.now, &x.Exchange)
	if preloads == nil {
		return
	}
	header := hinting.EarlyHints(preloads)
	x.earlyBytes = textBytes(http.StatusEarlyHints, header)
	s.after(0, func() {
		if !x.ended {
			r.onEarlyHints(hinting.Preloads(header, x.URL, s.site()))
		}
	})
}

// askOrigin ends an exchange with the origin's response.
func (s *surrogate) askOrigin(x *surrogateExchange, r *request) response {
	headers := s.origin(&x.Exchange.Exchange, r)
	answer := response{header: headers.header, policy: &headers.policy}
	if s.takesTime {
		x.ResponseHeader = headers.header
	}
	if x.Method != http.MethodHead {
		x.Sent = x.Size
	}
	if s.settings.PrefetchLifetime > 0 {
		answer.header, answer.policy = answer.header.Clone(), nil
	}
	answer.hints, s.facts = s.core.Response(s.now, &x.Exchange, answer.header), headers.facts
	s.core.End(s.now, &x.Exchange)
	return answer
}

func (s *surrogate) answer(x *surrogateExchange, r *request, answer response) {
	s.finish(x)
	answer.status, answer.bodyBytes = x.Status, x.Sent
	if s.takesTime {
		answer.headerBytes = textBytes(x.Status, answer.header) + servedBytes(x.Status, x.ContentType, x.Size) +
			hintBytes(answer.hints) + x.earlyBytes + redirectBytes(x.Status, r.header)
		if x.Status == http.StatusOK {
			answer.headerBytes += int64(len("Accept-Ranges: bytes\r\n"))
		}
		// With the headers, since the size of an object must be the baseline's.
		if x.Status == http.StatusOK && !x.Part && !x.Background && !x.Download {
			answer.headerBytes += s.workload.Deployed.PageBytes
		}
	} else {
		answer.countHeaderBytes(s)
	}
	r.onHeaders(answer)
	r.onBytes(answer.headerBytes + answer.bodyBytes)
}

// cancel ends an exchange whose client has left, unless the origin has answered.
func (s *surrogate) cancel(x *surrogateExchange) {
	if !x.ended {
		x.Time, x.Size, x.Err, x.ClientLeft, s.facts = s.time(), -1, context.Canceled, true, guard.HeaderFacts{}
		s.core.End(s.now, &x.Exchange)
		s.finish(x)
	}
}

func (s *surrogate) finish(x *surrogateExchange) {
	x.ended = true
	if s.records.joins && runlog.AnyWithheld(x.Predictions) {
		s.records.addWithheld(x.Client, x.URL, x.ID, x.Predictions)
	}
	if s.record != nil {
		event := x.Event()
		event.Start, event.Elapsed = runlog.Millis(x.start), runlog.Millis(s.now-x.start)
		event.Predictions = slices.Clone(event.Predictions) // the Host reuses them
		s.record(event)
	}
}

var rulesHeaders = newOriginHeaders(http.Header{
	"Cache-Control": {hinting.RulesCacheControl}, "X-Content-Type-Options": {"nosniff"},
})

// serveRules answers at once and logs nothing, as the live surrogate does.
func (s *surrogate) serveRules(r *request) {
	size := s.rulesSizes.Get(r.x.URL, func(url string) int64 { return int64(len(hinting.RulesBody(url))) })
	answer := response{header: rulesHeaders.header, policy: &rulesHeaders.policy}
	answer.status, answer.bodyBytes = http.StatusOK, size
	answer.headerBytes = textBytes(answer.status, answer.header) + servedBytes(answer.status, hinting.RulesType, size)
	r.onHeaders(answer)
	r.onBytes(answer.headerBytes + size)
}

func (s *surrogate) report(x hintsapi.Exchange) {
	isNew := s.Report(x, s.site())
	if isNew && s.record != nil {
		s.record(s.reportEvent(x))
	}
}

func (s *surrogate) recordNow(event runlog.Event) {
	event.Start = runlog.Millis(s.now)
	s.record(event)
}

func (*surrogate) headerBytes() int64 { return originHeaderBytes }

func (s *surrogate) Ended(x *surrogatecore.Exchange) {
	s.UpdateWithFacts(x.Exchange, s.facts, x.SiteHost)
}

// OverloadChanged does nothing, since the run's warnings tell of any overload.
func (*surrogate) OverloadChanged(bool) {}
