package config

// Views configures fewview views, which compares several numbers of views.
type Views struct {
	Counts   []int         `json:"counts" min:"2" max:"1048576" help:"The numbers of views to try. An empty list tries 15, 25, 41, 65 and 101, up to half of the scan's views."`
	MaxError Auto[float64] `json:"max_error" word:"none" above:"0" max:"1" help:"Recommend the fewest views whose relative error is at most this."`
	PoreMM   Auto[float64] `json:"pore_mm" word:"none" above:"0" help:"Recommend the fewest views that find pores of this diameter, in mm."`
}

// Pores configures the virtual pores that show what a reconstruction would miss.
type Pores struct {
	Check bool `json:"check" help:"Make reconstruct also measure the smallest pore that it can find. That takes several more solves of a thin slab."`
	Count int  `json:"count" default:"200" min:"30" max:"100000" help:"How many virtual pores to try. More pores give a more precise result."`
}
