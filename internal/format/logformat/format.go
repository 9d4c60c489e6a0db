// Package logformat says what the fields of a log mean: by their names, or by
// the format string of the server that wrote them.
package logformat

import (
	"slices"
	"strings"
)

// Format is the name of a kind of log.
type Format string

// The log formats.
const (
	Auto          Format = "auto"
	Squid         Format = "squid"
	Common        Format = "common"
	Combined      Format = "combined"
	VhostCommon   Format = "vhost_common"
	VhostCombined Format = "vhost_combined"
	IngressNginx  Format = "ingress_nginx"
	Jira          Format = "jira"
	HAProxy       Format = "haproxy"
	Envoy         Format = "envoy"
	S3            Format = "s3"
	W3C           Format = "w3c"
	IIS           Format = "iis"
	CloudFront    Format = "cloudfront"
	ALB           Format = "alb"
	ELB           Format = "elb"
	JSON          Format = "json"
	Caddy         Format = "caddy"
	Traefik       Format = "traefik"
	Cloudflare    Format = "cloudflare"
	GoogleCloud   Format = "google_cloud"
	Fastly        Format = "fastly"
	ECS           Format = "ecs"
	HAR           Format = "har"
	CSV           Format = "csv"
	TSV           Format = "tsv"
	Surrogate     Format = "surrogate"
	Proxy         Format = "proxy"
	// Pasted is a format that the user gave as a server's format string.
	Pasted Format = "pasted"
)

// families lists the formats that trace.Format can name, grouped by the parser that reads them.
var families = [][]Format{
	{Auto}, {Squid}, {Common, Combined, VhostCommon, VhostCombined, IngressNginx, Jira},
	{W3C, IIS, CloudFront}, {ALB, ELB}, {S3}, {HAProxy}, {Envoy},
	{JSON, Caddy, Traefik, Cloudflare, GoogleCloud, Fastly, ECS}, {HAR}, {CSV, TSV}, {Surrogate, Proxy},
}

// Names lists the format names that trace.Format accepts.
func Names() (names []string) {
	for _, format := range slices.Concat(families...) {
		names = append(names, string(format))
	}
	return names
}

// Family returns the first format of f's family, or "" if f is not one that can be named.
func (f Format) Family() Format {
	for _, family := range families {
		if slices.Contains(family, f) {
			return family[0]
		}
	}
	return ""
}

// IsPasted reports whether a setting is a server's format string, and not a name.
func IsPasted(setting string) bool { return strings.ContainsAny(setting, "$%") }
