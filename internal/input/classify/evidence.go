package classify

// Evidence is what decided a request's kind, or that a client is a robot.
type Evidence uint8

// The kinds of evidence, which texts explains.
const (
	NoEvidence Evidence = iota
	Rule
	FetchMetadata
	ContentType
	Spelling
	Size

	IsReferer
	Entered
	Pause
	Prompt
	Embedded
	Periodic
	NeverShown
	NeverEntered
	Worker
	FetchedAhead

	PagesOnly
	AgentPagesOnly
	RobotsFile
	MachinePace
	NothingEmbedded

	// EvidenceCount is the number of kinds of evidence.
	EvidenceCount
)

var texts = [EvidenceCount]string{
	NoEvidence:    "nothing speaks against it",
	Rule:          "trace.Kinds",
	FetchMetadata: "its request headers",
	ContentType:   "its content type",
	Spelling:      "its extension or name",
	Size:          "too large for a page",

	IsReferer:    "named as a Referer",
	Entered:      "entered from another site",
	Pause:        "comes after a pause",
	Prompt:       "follows its page at once and is never a Referer",
	Embedded:     "loads with its page and nobody clicks on from it",
	Periodic:     "recurs on a timer",
	NeverShown:   "never a Referer, unlike the site's pages",
	NeverEntered: "too small or too early for a page, and no visit starts at it",
	Worker:       "requested by a service worker",
	FetchedAhead: "a page that was fetched with no click",

	PagesOnly:       "takes many pages, with no Referer and nothing that they embed",
	AgentPagesOnly:  "no client with its User-Agent sends a Referer or takes what pages embed",
	RobotsFile:      "takes robots.txt and nothing that pages embed",
	NothingEmbedded: "takes many pages and nothing that they embed, as browsers here always do",
	MachinePace:     "takes many pages at a machine's pace and nothing that they embed",
}

// String says what the evidence is, for a user.
func (e Evidence) String() string { return texts[e] }
