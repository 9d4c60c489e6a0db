package thrift

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
)

// savedModel names objects by their index in Objects. Its lists have what was used longest ago first.
type savedModel struct {
	Objects     []savedObject       `json:"objects"`
	Directories []savedDirectory    `json:"directories"`
	Pairs       []savedPair         `json:"pairs"`
	Anywhere    savedSuccessors     `json:"anywhere"`
	Visits      float32             `json:"visits"`
	Steps       int64               `json:"steps"`
	Everyone    habits              `json:"everyone"`
	Crowds      map[crowdKey]habits `json:"crowds"`
	Learner     learner             `json:"learner"`
	Accounts    accounts            `json:"accounts"`
	Sight       sight               `json:"sight"`
}

type savedObject struct {
	URL  string `json:"url"`
	Part bool   `json:"part,omitzero"`
	usage
	Follows  savedSuccessors `json:"follows,omitzero"`
	Parts    savedSuccessors `json:"parts,omitzero"`
	Children savedSuccessors `json:"children,omitzero"`
}

type savedDirectory struct {
	directory
	savedSuccessors
}

type savedPair struct {
	// Previous is -1 if there was no page before.
	Previous int `json:"previous"`
	Opener   int `json:"opener"`
	savedSuccessors
}

type savedSuccessors struct {
	Views  float32    `json:"views,omitzero"`
	Onward float32    `json:"onward,omitzero"`
	Arcs   []savedArc `json:"arcs,omitzero"`
}

type savedArc struct {
	To      int            `json:"to"`
	Credits [never]float32 `json:"credits"`
	Before  float32        `json:"before,omitzero"`
	Missed  float32        `json:"missed,omitzero"`
}

// SaveState implements hintsapi.Saver.
func (m *model) SaveState() (json.RawMessage, error) {
	objects, numbers := m.site.objects.Values(), numbering{nil: -1}
	for i, o := range objects {
		numbers[o] = i
	}
	saved := savedModel{
		Anywhere: numbers.save(m.site.anywhere), Visits: m.site.visits, Steps: m.site.steps,
		Everyone: m.audience.everyone, Crowds: m.audience.crowds, Learner: m.learner, Accounts: m.ledger.accounts, Sight: m.sight,
	}
	for _, o := range objects {
		saved.Objects = append(saved.Objects, savedObject{o.url, o.part, o.usage, numbers.save(&o.follows), numbers.save(&o.parts), numbers.save(&o.children)})
	}
	for _, dir := range m.site.directories.Keys() {
		s, _ := m.site.directories.Peek(dir)
		saved.Directories = append(saved.Directories, savedDirectory{dir, numbers.save(s)})
	}
	for _, pair := range m.site.pairs.Keys() {
		previous, hasPrevious := numbers[pair[0]]
		if opener, hasOpener := numbers[pair[1]]; hasPrevious && hasOpener {
			s, _ := m.site.pairs.Peek(pair)
			saved.Pairs = append(saved.Pairs, savedPair{previous, opener, numbers.save(s)})
		}
	}
	return json.Marshal(saved)
}

// numbering lacks the objects that have been forgotten.
type numbering map[*object]int

func (n numbering) save(s *successors) savedSuccessors {
	saved := savedSuccessors{Views: s.views, Onward: s.onward}
	for _, a := range s.arcs {
		if to, known := n[a.to]; known {
			saved.Arcs = append(saved.Arcs, savedArc{to, a.credits, a.before, a.missed})
		}
	}
	return saved
}

// LoadState implements hintsapi.Saver.
func (m *model) LoadState(state json.RawMessage) error {
	var saved savedModel
	if err := json.Unmarshal(state, &saved); err != nil {
		return err
	}
	if slices.Contains(saved.Learner.Networks[:], nil) || saved.Learner.Quirks == nil || saved.Crowds == nil {
		return errors.New("it lacks a network, the quirks or the crowds")
	}
	if err := saved.checkCounts(); err != nil {
		return err
	}
	m.audience.everyone, m.audience.crowds = saved.Everyone, saved.Crowds
	m.learner.Networks, m.learner.Quirks = saved.Learner.Networks, saved.Learner.Quirks
	m.ledger.accounts, m.sight = saved.Accounts, saved.Sight
	return m.site.load(saved)
}

// checkCounts covers those outside the site, which are divided by or have their roots taken.
func (saved *savedModel) checkCounts() error {
	var l loader
	l.checkCounts(saved.Everyone.Visits, float32(saved.Accounts.Counted))
	for _, crowd := range saved.Crowds {
		l.checkCounts(crowd.Visits)
	}
	for _, n := range saved.Learner.Networks {
		l.checkCounts(n.Updates)
		for _, row := range n.Square.Features {
			l.checkCounts(row[:]...)
		}
		for _, row := range n.Square.Hidden {
			l.checkCounts(row[:]...)
		}
	}
	return l.err
}

func (s *site) load(saved savedModel) error {
	var l loader
	for _, o := range saved.Objects {
		l.objects = append(l.objects, newObject(o.URL, o.Part))
	}
	for i, o := range l.objects {
		from := saved.Objects[i]
		l.checkCounts(from.Size, from.Visits, from.Opens, from.Trips, from.Heat)
		o.usage, o.follows, o.parts, o.children = from.usage, *l.load(from.Follows), *l.load(from.Parts), *l.load(from.Children)
		if l.err != nil {
			return fmt.Errorf("the object %q: %w", o.url, l.err)
		}
		s.objects.Add(o.url, o)
	}
	for _, dir := range saved.Directories {
		s.directories.Add(dir.directory, l.load(dir.savedSuccessors))
	}
	for _, pair := range saved.Pairs {
		key := [2]*object{nil, l.object(pair.Opener)}
		if pair.Previous != -1 {
			key[0] = l.object(pair.Previous)
		}
		s.pairs.Add(key, l.load(pair.savedSuccessors))
	}
	l.checkCounts(saved.Visits)
	s.anywhere, s.visits, s.steps = l.load(saved.Anywhere), saved.Visits, saved.Steps
	return l.err
}

// loader keeps the first fault that it finds.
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
	if least := slices.Min(counts); least < 0 {
		l.err = cmp.Or(l.err, fmt.Errorf("it has a count of %v", least))
	}
}

func (l *loader) load(saved savedSuccessors) *successors {
	l.checkCounts(saved.Views, saved.Onward)
	s := &successors{views: saved.Views, onward: saved.Onward}
	for _, a := range saved.Arcs {
		l.checkCounts(a.Credits[own], a.Credits[next], a.Credits[later], a.Before, a.Missed)
		s.arcs = append(s.arcs, arc{l.object(a.To), a.Credits, a.Before, a.Missed})
	}
	return s
}
