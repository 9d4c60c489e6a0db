// Command chgtime turns the end stamps of a Squid log into start stamps.
package main

import (
	"os"

	"github.com/prefetchlab/prefetchlab/internal/cli"
)

func main() { os.Exit(cli.Main(cli.Chgtime)) }
