package main

import (
	"cmp"
	"fmt"
	"html"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

type article struct {
	title, category string
	links           []*article
	// file and size are known once the site is written.
	file string
	size int
}

type wiki struct {
	// articles are in the order in which the files first name them.
	articles []*article
	byName   map[string]*article
}

func readWiki(dir string) (*wiki, error) {
	w := &wiki{byName: map[string]*article{}}
	err := eachRow(dir, "links.tsv", 2, func(row []string) error {
		from, to := w.article(row[0]), w.article(row[1])
		from.links = append(from.links, to)
		return nil
	})
	if err != nil {
		return nil, err
	}
	// Of "subject.History.General_history" the category is "History". An article keeps its first.
	return w, eachRow(dir, "categories.tsv", 2, func(row []string) error {
		category, _, _ := strings.Cut(strings.TrimPrefix(row[1], "subject."), ".")
		a := w.article(row[0])
		a.category = cmp.Or(a.category, category)
		return nil
	})
}

func (w *wiki) article(name string) *article {
	a := w.byName[name]
	if a == nil {
		title, err := url.PathUnescape(name)
		if err != nil {
			title = name
		}
		a = &article{title: strings.ReplaceAll(title, "_", " ")}
		w.byName[name], w.articles = a, append(w.articles, a)
	}
	return a
}

var notInFileName = regexp.MustCompile(`[^\pL\pN-]+`)

func (a *article) path() string { return (&url.URL{Path: "/" + a.file}).EscapedPath() }

// write numbers the files, since titles may differ in nothing that a file name keeps.
func (w *wiki) write(dir string) error {
	for i, a := range w.articles {
		category := notInFileName.ReplaceAllString(cmp.Or(a.category, "Other"), "_")
		a.file = fmt.Sprintf("%s/%.50s-%d.html", category, notInFileName.ReplaceAllString(a.title, "_"), i+1)
	}
	for _, a := range w.articles {
		const top = "<!DOCTYPE html>\n<meta charset=\"utf-8\">\n<title>%[1]s</title>\n<h1>%[1]s</h1>\n"
		page := fmt.Appendf(nil, top, html.EscapeString(a.title))
		for _, to := range a.links {
			page = fmt.Appendf(page, "<p><a href=\"%s\">%s</a>\n", to.path(), html.EscapeString(to.title))
		}
		name := filepath.Join(dir, filepath.FromSlash(a.file))
		if err := os.MkdirAll(filepath.Dir(name), 0o777); err != nil {
			return err
		}
		if err := os.WriteFile(name, page, 0o666); err != nil {
			return err
		}
		a.size = len(page)
	}
	return nil
}
