package relay

import (
	"cmp"
	"net/http"
	"sync"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"github.com/prefetchlab/prefetchlab/internal/runlog"
)

// metrics are counted from a server's events alone, so they agree with its run log.
type metrics struct {
	registry              *prometheus.Registry
	requests, upstream    *prometheus.CounterVec
	bytes, hits, withheld *prometheus.CounterVec
	hints, prefetches     prometheus.Counter
	unhintedHits          prometheus.Counter
	timings               *prometheus.CounterVec
	latency               *prometheus.HistogramVec
	// series holds a *requestSeries for each requestLabels that has been seen.
	series sync.Map
}

type requestLabels struct {
	eventType runlog.Type
	outcome   runlog.Outcome
	class     string
}

// requestSeries are those that count requests with the same labels. Looking each up costs more than counting.
type requestSeries struct {
	requests, bytes prometheus.Counter
	// These are functions, since a series is shown from its first lookup on.
	hits    func() prometheus.Counter
	latency func() prometheus.Observer
}

const namespace = "prefetchlab"

func newMetrics(b *Base) *metrics {
	m := &metrics{registry: prometheus.NewRegistry()}
	process := collectors.NewProcessCollector(collectors.ProcessCollectorOpts{})
	m.registry.MustRegister(collectors.NewGoCollector(), process, gauges{b})
	with := promauto.With(m.registry)
	counters := func(name, help string, labels ...string) *prometheus.CounterVec {
		return with.NewCounterVec(prometheus.CounterOpts{Namespace: namespace, Name: name, Help: help}, labels)
	}
	m.requests = counters("requests_total", "Requests that have ended.", "type", "outcome", "status")
	m.upstream = counters("upstream_transfers_total", "Transfers that a proxy has made.", "type", "outcome")
	m.bytes = counters("bytes_total",
		"Bytes of bodies sent to clients, or all bytes that a proxy got from upstream.", "type")
	m.hints = counters("hints_total", "Hints sent.").WithLabelValues()
	m.withheld = counters("hints_withheld_total", "Hints of the predictor that were not sent.", "reason")
	m.prefetches = counters("prefetches_total",
		"Prefetches by clients that were answered 200 or 304.").WithLabelValues()
	m.hits = counters("hits_total", "Prefetch hits that are known here, and a proxy's cache hits.", "source")
	m.unhintedHits = counters("unhinted_hits_total",
		"Hits that a surrogate found on prefetches that its hints did not cause.").WithLabelValues()
	m.timings = counters("timings_total", "Navigations whose timings a browser has reported.", "group", "delivery")
	m.latency = with.NewHistogramVec(prometheus.HistogramOpts{
		Namespace: namespace, Name: "response_seconds", Help: "From a request to the last byte of its response.",
		Buckets: append([]float64{0.001, 0.0025}, prometheus.DefBuckets...),
	}, []string{"type"})
	for _, source := range []string{string(runlog.ByReferer), string(runlog.ByScript), byReport} {
		m.hits.WithLabelValues(source) // a series that starts at its first count has no rate then
	}
	return m
}

// byReport is the source label of a hit that a trusted peer reported.
const byReport = "report"

func (m *metrics) count(e *runlog.Event) {
	switch e.Type {
	case runlog.TypeReport:
		m.hits.WithLabelValues(cmp.Or(string(e.FoundBy), byReport)).Inc()
	case runlog.TypeUnhintedHit:
		m.unhintedHits.Inc()
	case runlog.TypeTiming:
		m.timings.WithLabelValues(cmp.Or(string(e.Group), "none"), string(e.Delivery)).Inc()
	case runlog.TypeUser, runlog.TypePrefetch:
		m.countRequest(e)
	default:
		m.upstream.WithLabelValues(string(e.Type), string(e.Outcome)).Inc()
		m.bytes.WithLabelValues(string(e.Type)).Add(float64(e.Bytes))
	}
}

var statusClasses = [...]string{"none", "1xx", "2xx", "3xx", "4xx", "5xx", "other"}

func (m *metrics) countRequest(e *runlog.Event) {
	s := m.seriesOf(requestLabels{e.Type, e.Outcome, statusClasses[min(e.Status/100, len(statusClasses)-1)]})
	s.requests.Inc()
	s.bytes.Add(float64(e.Bytes))
	m.hints.Add(float64(len(e.SentHints())))
	switch {
	case e.Outcome == runlog.Failed, e.Outcome == runlog.Aborted, e.Outcome == runlog.Shed,
		e.Outcome == runlog.Refused, e.Outcome == runlog.Discarded, e.Status == http.StatusSwitchingProtocols:
		return // as in results, these are in no time figure
	case e.Type == runlog.TypePrefetch && (e.Status == http.StatusOK || e.Status == http.StatusNotModified):
		m.prefetches.Inc()
	case e.Type == runlog.TypeUser && e.Outcome != runlog.Fetched:
		s.hits().Inc()
	}
	s.latency().Observe(time.Duration(e.Elapsed).Seconds())
}

func (m *metrics) seriesOf(labels requestLabels) *requestSeries {
	if known, ok := m.series.Load(labels); ok {
		return known.(*requestSeries)
	}
	eventType, outcome := string(labels.eventType), string(labels.outcome)
	s := &requestSeries{
		requests: m.requests.WithLabelValues(eventType, outcome, labels.class),
		bytes:    m.bytes.WithLabelValues(eventType),
		hits:     sync.OnceValue(func() prometheus.Counter { return m.hits.WithLabelValues(outcome) }),
		latency:  sync.OnceValue(func() prometheus.Observer { return m.latency.WithLabelValues(eventType) }),
	}
	m.series.Store(labels, s)
	return s
}

// gauges are the metrics that are read at the time of a scrape.
type gauges struct{ *Base }

// Describe sends nothing, which allows for a metric that is not always there.
func (gauges) Describe(chan<- *prometheus.Desc) {}

func (g gauges) Collect(to chan<- prometheus.Metric) {
	send := func(kind prometheus.ValueType, name, help string, value int) {
		desc := prometheus.NewDesc(namespace+"_"+name, help, nil, nil)
		to <- prometheus.MustNewConstMetric(desc, kind, float64(value))
	}
	flag := func(name, help string, on bool) {
		value := 0
		if on {
			value = 1
		}
		send(prometheus.GaugeValue, name, help, value)
	}
	if size, err := g.Predictor.Size(); err == nil {
		send(prometheus.GaugeValue, "guard_urls", "URLs that the guard remembers.", size.Guarded)
		if size.Model != nil {
			send(prometheus.GaugeValue, "model_entries", "Entries in the predictor's model.", *size.Model)
		}
	}
	lost, failing := g.logStatus()
	send(prometheus.CounterValue, "log_records_lost_total", "Records that could not be written to a log.", lost)
	flag("log_failing", "1 while a log cannot be written.", failing != nil)
	flag("state_failing", "1 while the state cannot be saved.", g.Predictor.SaveError() != nil)
	flag("shedding", "1 while prefetches are shed.", g.isOverloaded())
	if g.Core != nil {
		visitors := g.visitorStatus()
		flag("hints_paused", "1 while nobody gets hints, since prefetches did harm.", visitors.Paused != "")
		desc := prometheus.NewDesc(namespace+"_pages_unhinted_total",
			"Page views whose visitor could get no hints.", []string{"reason"}, nil)
		for reason, count := range visitors.Unhinted {
			to <- prometheus.MustNewConstMetric(desc, prometheus.CounterValue, float64(count), string(reason))
		}
	}
	busy := prometheus.NewDesc(namespace+"_predictor_busy_seconds_total",
		"Time in calls to the predictor and its guard, which are made one at a time.", nil, nil)
	to <- prometheus.MustNewConstMetric(busy, prometheus.CounterValue, g.Predictor.Busy().Seconds())
	send(prometheus.CounterValue, "predictor_faults_total",
		"Calls to the predictor that panicked, overran or were dropped.", g.Predictor.Health().Faults)
}
