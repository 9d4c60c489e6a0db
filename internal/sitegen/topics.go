package sitegen

// topic is a section of the site, and the words that its pages are about.
type topic struct {
	name  string
	words []string
}

var topics = []topic{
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
