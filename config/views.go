package config

// Views configures fewview views, which compares several numbers of views.
type Views struct {
	Counts   []int         `json:"counts" min:"2" max:"1048576" help:"The numbers of views to try. Empty takes those of 15, 25, 41, 65 and 101 that are at most half of the scan's."`
	MaxError Auto[float64] `json:"max_error" word:"none" above:"0" max:"1" help:"Recommend the fewest views whose relative error is at most this."`
	PoreMM   Auto[float64] `json:"pore_mm" word:"none" above:"0" help:"Recommend the fewest views that find pores of this diameter."`
}

// Pores configures the virtual pores that show what a reconstruction would miss.
type Pores struct {
	Check bool `json:"check" help:"Have reconstruct also measure the smallest pore that it finds. That takes several more solves of a thin slab."`
	Count int  `json:"count" default:"200" min:"30" max:"100000" help:"How many virtual pores to try. More give a steadier size."`
}
