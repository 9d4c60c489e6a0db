package sitegen

// linkType is one of Pons's, and how many times likelier it makes a click than a
// plain link. The pulls are made up, in the order that he assumes.
type linkType struct {
	name string
	pull float64
}

var (
	sequential  = linkType{"seq", 6}
	similar     = linkType{"sim", 3}
	causeEffect = linkType{"ce", 2}
	implication = linkType{"imp", 1.6}
	subtype     = linkType{"st", 1.4}
	instance    = linkType{"ins", 1.2}
	reference   = linkType{"ref", 1}
)

// category is a section of the site, and the topics that its pages are about.
type category struct {
	name   string
	topics []string
}

var categories = []category{
	{"Astronomy", []string{"Comet", "Nebula", "Orbit", "Eclipse", "Telescope", "Galaxy", "Crater", "Meteor", "Quasar", "Aurora"}},
	{"Cooking", []string{"Sourdough", "Broth", "Pickle", "Skillet", "Saffron", "Pastry", "Noodle", "Marinade", "Lentil", "Custard"}},
	{"Cycling", []string{"Gravel", "Derailleur", "Pannier", "Sprint", "Saddle", "Tandem", "Velodrome", "Puncture", "Cadence", "Helmet"}},
	{"Gardening", []string{"Compost", "Seedling", "Orchard", "Trellis", "Mulch", "Tulip", "Greenhouse", "Hedge", "Pruning", "Meadow"}},
	{"Music", []string{"Cello", "Chord", "Rhythm", "Choir", "Sonata", "Banjo", "Tuning", "Fugue", "Drum", "Ballad"}},
	{"Sailing", []string{"Harbour", "Keel", "Spinnaker", "Tide", "Anchor", "Regatta", "Compass", "Dinghy", "Rigging", "Lighthouse"}},
}

var genres = []string{"Guide", "History", "Basics", "Notes", "Questions", "Review", "Diary", "Checklist"}

var plainWords = []string{
	"the", "a", "of", "and", "with", "for", "every", "some", "often", "rarely", "needs", "makes", "follows",
	"good", "early", "simple", "careful", "small", "season", "method", "result", "time", "place", "habit",
}
