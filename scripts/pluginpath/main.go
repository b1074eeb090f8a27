// Pluginpath prints the path of XLA's CPU plugin, installing it if need be.
package main

import (
	"context"
	"fmt"
	"log"

	"fewview/customops/xla"
)

func main() {
	log.SetFlags(0)
	runtime, err := xla.Open(context.Background(), xla.Options{Device: xla.CPU, Log: func(line string) { log.Print(line) }})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(runtime.Plugin)
}
