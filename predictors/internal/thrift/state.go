package thrift

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
)

// savedModel names objects by their index in Objects. Its lists have the least recently used first.
// Its JSON names, and those of the types in it, are a released format.
type savedModel struct {
	Objects     []savedObject        `json:"objects"`
	Directories []savedDirectory     `json:"directories"`
	Pairs       []savedPair          `json:"pairs"`
	SiteWide    savedSuccessors      `json:"anywhere"`
	Visits      float32              `json:"visits"`
	Steps       int64                `json:"steps"`
	Overall     cohort               `json:"everyone"`
	Cohorts     map[cohortKey]cohort `json:"crowds"`
	Learner     learner              `json:"learner"`
	Controller  controller           `json:"accounts"`
	HitCounts   [2]hitCount          `json:"sight"`
}

type savedObject struct {
	URL           string `json:"url"`
	IsSubresource bool   `json:"part,omitzero"`
	usage
	Follows      savedSuccessors `json:"follows,omitzero"`
	Subresources savedSuccessors `json:"parts,omitzero"`
	Children     savedSuccessors `json:"children,omitzero"`
}

type savedDirectory struct {
	directory
	savedSuccessors
}

type savedPair struct {
	// Previous is -1 if there was no page before.
	Previous int `json:"previous"`
	Trigger  int `json:"opener"`
	savedSuccessors
}

type savedSuccessors struct {
	Views     float32    `json:"views,omitzero"`
	Continued float32    `json:"onward,omitzero"`
	Arcs      []savedArc `json:"arcs,omitzero"`
}

type savedArc struct {
	To       int        `json:"to"`
	Credits  perOutcome `json:"credits"`
	Before   float32    `json:"before,omitzero"`
	Censored float32    `json:"missed,omitzero"`
}

func (m *model) SaveState() (json.RawMessage, error) {
	objects, numbers := m.site.objects.Values(), numbering{nil: -1}
	for i, o := range objects {
		numbers[o] = i
	}
	saved := savedModel{
		SiteWide: numbers.save(m.site.siteWide), Visits: m.site.visits, Steps: m.site.steps,
		Overall: m.visitors.overall, Cohorts: m.visitors.cohorts,
		Learner: m.learner, Controller: m.controller, HitCounts: m.hitCounts,
	}
	for _, o := range objects {
		saved.Objects = append(saved.Objects, savedObject{
			o.url, o.isSubresource, o.usage,
			numbers.save(&o.follows), numbers.save(&o.subresources), numbers.save(&o.children),
		})
	}
	for _, dir := range m.site.directories.Keys() {
		s, _ := m.site.directories.Peek(dir)
		saved.Directories = append(saved.Directories, savedDirectory{dir, numbers.save(s)})
	}
	for _, pair := range m.site.pairs.Keys() {
		previous, hasPrevious := numbers[pair[0]]
		if trigger, hasTrigger := numbers[pair[1]]; hasPrevious && hasTrigger {
			s, _ := m.site.pairs.Peek(pair)
			saved.Pairs = append(saved.Pairs, savedPair{previous, trigger, numbers.save(s)})
		}
	}
	return json.Marshal(saved)
}

// numbering gives each object its index in the saved list. Evicted objects have none.
type numbering map[*object]int

func (n numbering) save(s *successors) savedSuccessors {
	saved := savedSuccessors{Views: s.views, Continued: s.continued}
	for _, a := range s.arcs {
		if to, known := n[a.to]; known {
			saved.Arcs = append(saved.Arcs, savedArc{to, a.credits, a.before, a.censored})
		}
	}
	return saved
}

func (m *model) LoadState(state json.RawMessage) error {
	saved := savedModel{Controller: controller{budget: m.controller.budget}}
	if err := json.Unmarshal(state, &saved); err != nil {
		return err
	}
	if slices.Contains(saved.Learner.Networks[:], nil) || saved.Learner.Biases == nil || saved.Cohorts == nil {
		return errors.New(`it lacks a network, "quirks" or "crowds"`)
	}
	if err := saved.checkCounts(); err != nil {
		return err
	}
	m.visitors.overall, m.visitors.cohorts = saved.Overall, saved.Cohorts
	m.learner.Networks, m.learner.Biases = saved.Learner.Networks, saved.Learner.Biases
	m.controller, m.hitCounts = saved.Controller, saved.HitCounts
	return m.site.load(saved)
}

// checkCounts refuses negative counts outside the site, which are divided by or have their roots taken.
func (saved *savedModel) checkCounts() error {
	var l loader
	l.checkCounts(saved.Overall.Visits, float32(saved.Controller.Counted))
	for _, c := range saved.Cohorts {
		l.checkCounts(c.Visits)
	}
	for _, n := range saved.Learner.Networks {
		l.checkCounts(n.Updates)
		for row := range rows {
			l.checkCounts(n.Square.row(row)...)
		}
	}
	return l.err
}

func (s *site) load(saved savedModel) error {
	var l loader
	for _, o := range saved.Objects {
		l.objects = append(l.objects, newObject(o.URL, o.IsSubresource))
	}
	for i, o := range l.objects {
		from := saved.Objects[i]
		l.checkCounts(from.Size, from.Visits, from.Triggers, from.Trips, from.Recent)
		o.usage, o.follows = from.usage, *l.load(from.Follows)
		o.subresources, o.children = *l.load(from.Subresources), *l.load(from.Children)
		if l.err != nil {
			return fmt.Errorf("the object %q: %w", o.url, l.err)
		}
		s.objects.Add(o.url, o)
	}
	for _, dir := range saved.Directories {
		s.directories.Add(dir.directory, l.load(dir.savedSuccessors))
	}
	for _, pair := range saved.Pairs {
		key := [2]*object{nil, l.object(pair.Trigger)}
		if pair.Previous != -1 {
			key[0] = l.object(pair.Previous)
		}
		s.pairs.Add(key, l.load(pair.savedSuccessors))
	}
	l.checkCounts(saved.Visits)
	s.siteWide, s.visits, s.steps = l.load(saved.SiteWide), saved.Visits, saved.Steps
	return l.err
}

// loader resolves and checks what was saved, and keeps the first error.
type loader struct {
	objects []*object
	err     error
}

func (l *loader) object(number int) *object {
	if number < 0 || number >= len(l.objects) {
		l.err = cmp.Or(l.err, fmt.Errorf("it names object %d, and there are %d", number, len(l.objects)))
		return nil
	}
	return l.objects[number]
}

func (l *loader) checkCounts(counts ...float32) {
	if lowest := slices.Min(counts); lowest < 0 {
		l.err = cmp.Or(l.err, fmt.Errorf("it has a count of %v", lowest))
	}
}

func (l *loader) load(saved savedSuccessors) *successors {
	l.checkCounts(saved.Views, saved.Continued)
	s := &successors{views: saved.Views, continued: saved.Continued}
	for _, a := range saved.Arcs {
		l.checkCounts(a.Credits[same], a.Credits[next], a.Credits[later], a.Before, a.Censored)
		s.arcs = append(s.arcs, arc{l.object(a.To), a.Credits, a.Before, a.Censored})
	}
	return s
}
