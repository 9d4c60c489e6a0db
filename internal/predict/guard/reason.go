package guard

// Reason says why a hint is withheld. It is empty for one that is not.
type Reason string

// The reasons of a Guard.
const (
	OtherHost     Reason = "other_host"
	Denied        Reason = "denied"
	ChangesState  Reason = "may_change_state"
	DeletesCookie Reason = "deletes_cookie"
	HoldsToken    Reason = "holds_token"
	FewClients    Reason = "too_few_clients"
	Failing       Reason = "error_or_redirect"
	Download      Reason = "download"
	TooLarge      Reason = "too_large"
	NoStore       Reason = "no_store"
)

// The reasons that depend on the response that would carry the hint.
const (
	SaveData      Reason = "save_data"
	NotReusable   Reason = "not_reusable"
	NoRoom        Reason = "header_bytes"
	OnSubresource Reason = "on_a_part"
	NotEmitted    Reason = "not_emitted"
)

// The reasons that hold with no Guard too.
const (
	BadURL   Reason = "bad_url"
	Repeated Reason = "repeated"
	TooMany  Reason = "max_hints"
)
