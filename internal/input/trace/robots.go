package trace

import (
	"slices"
	"strings"
)

// robotWords are the words by which crawlers, feed readers, monitors and HTTP
// libraries announce themselves. Browsers put no URL in their User-Agent.
var robotWords = []string{
	"bot", "crawl", "spider", "slurp", "archiver", "scraper", "scanner", "http://", "https://",
	"feed", "fetcher", "subscriber", "monitor", "uptime", "pingdom", "checker", "kube-probe",
	"externalhit", "mediapartners", "preview", "lighthouse", "headless", "phantomjs",
	"curl/", "wget", "python", "libwww", "java/", "php/", "go-http-client", "httpclient", "scrapy",
	"prometheus", "googlehc", "healthcheck", "zabbix", "nagios", "check_http", "blackbox", "powershell", "postman",
	"axios/", "node-fetch", "apachebench", "prefetch proxy",
}

func isRobot(userAgent string) bool {
	if userAgent == "" {
		return false
	}
	userAgent = strings.ReplaceAll(strings.ToLower(userAgent), "cubot", "") // a brand of phone
	return slices.ContainsFunc(robotWords, func(word string) bool { return strings.Contains(userAgent, word) })
}
