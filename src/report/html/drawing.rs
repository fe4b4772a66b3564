//! Labelled boxes and arrows as SVG.

use std::fmt::{self, Write};

use super::layout::{Extent, Layout, Link, Slot, label_slot};
use super::markup::Text;
use crate::text::Printable;

/// In pixels, at the monospaced font that the stylesheet sets.
const LETTER: f64 = 7.3;
const LINE: f64 = 15.0;
const PADDING: f64 = 7.0;
const HEAD: f64 = 8.0;
/// The length of the arrow into an initial location.
const ENTRY: f64 = 26.0;
/// How much further out each of a location's loops reaches than the last.
const LOOP: f64 = 20.0;
/// A longer line is cut, and shown whole under the pointer.
const MOST_LETTERS: usize = 40;

/// Lines of users' text, each with its class.
#[derive(Default)]
pub(super) struct Label(pub Vec<(&'static str, String)>);

pub(super) struct Node {
    pub label: Label,
    pub initial: bool,
}

pub(super) struct Arrow {
    pub from: usize,
    pub to: usize,
    pub class: &'static str,
    pub label: Label,
}

fn shortened(text: &str) -> String {
    let text = Printable(text).to_string();
    match text.char_indices().nth(MOST_LETTERS) {
        Some((cut, _)) => format!("{}…", &text[..cut]),
        None => text,
    }
}

impl Label {
    fn width(&self) -> f64 {
        // From the CJK radicals on, letters are twice as wide.
        let columns = |text: &str| shortened(text).chars().map(|c| if c < '\u{2e80}' { 1.0 } else { 2.0 }).sum::<f64>();
        self.0.iter().map(|(_, text)| LETTER * columns(text)).fold(0.0, f64::max)
    }

    fn height(&self) -> f64 {
        LINE * self.0.len() as f64
    }

    fn write(&self, out: &mut String, x: f64, middle: f64) -> fmt::Result {
        for (number, (class, text)) in self.0.iter().enumerate() {
            let (y, shown) = (middle - self.height() / 2.0 + LINE * (number as f64 + 0.75), shortened(text));
            let whole = if shown == *text { String::new() } else { format!("<title>{}</title>", Text(text)) };
            write!(out, "<text class=\"{class}\" x=\"{x:.0}\" y=\"{y:.0}\">{}{whole}</text>", Text(&shown))?;
        }
        Ok(())
    }
}

/// A node with its loops, which hang on its right.
struct Block<'a> {
    node: &'a Node,
    loops: Vec<&'a Arrow>,
    half_width: f64,
    half_height: f64,
}

impl<'a> Block<'a> {
    fn new(id: usize, node: &'a Node, arrows: &'a [Arrow]) -> Self {
        let (loops, others): (Vec<_>, Vec<_>) =
            arrows.iter().filter(|it| it.from == id || it.to == id).partition(|it| it.from == it.to);
        let half_width = (node.label.width() / 2.0 + 1.5 * PADDING).max(HEAD * others.len() as f64 * 0.75);
        let half_height = (node.label.height() / 2.0 + PADDING).max(PADDING * (loops.len() + 1) as f64);
        Self { node, loops, half_width, half_height }
    }

    fn reach(&self) -> f64 {
        self.half_width + LOOP * (self.loops.len() as f64 + 0.5)
    }

    fn loops_height(&self) -> f64 {
        self.loops.iter().map(|it| it.label.height()).sum()
    }

    fn extent(&self) -> Extent {
        Extent {
            left: self.half_width + if self.node.initial { ENTRY } else { 0.0 },
            right: self.loops.iter().map(|it| self.reach() + it.label.width()).fold(self.half_width, f64::max),
            height: self.loops_height().max(2.0 * (self.half_height + HEAD)),
        }
    }

    fn write(&self, out: &mut String, slot: &Slot) -> fmt::Result {
        let (y, left, right) = (slot.middle(), slot.x - self.half_width, slot.x + self.half_width);
        let (top, width, height) = (y - self.half_height, right - left, 2.0 * self.half_height);
        write!(out, "<g class=\"location\"><rect x=\"{left:.0}\" y=\"{top:.0}\" ")?;
        write!(out, "width=\"{width:.0}\" height=\"{height:.0}\" rx=\"7\"/>")?;
        self.node.label.write(out, slot.x, y)?;
        if self.node.initial {
            stroke(out, &format!("M{:.0} {y:.0}H{left:.0}", left - ENTRY), (left, y), (1.0, 0.0))?;
        }
        writeln!(out, "</g>")?;
        let mut label_top = y - self.loops_height() / 2.0;
        for (arrow, nth) in self.loops.iter().zip(1..) {
            let (rise, far) = (PADDING * f64::from(nth), right + LOOP * (f64::from(nth) + 0.5));
            let (from, to, near) = (y - rise, y + rise, right + HEAD / 2.0);
            let path = format!("M{right:.0} {from:.0}H{near:.0}C{far:.0} {from:.0} {far:.0} {to:.0} {near:.0} {to:.0}");
            write!(out, "<g class=\"{}\">", arrow.class)?;
            stroke(out, &path, (right, to), (-1.0, 0.0))?;
            arrow.label.write(out, slot.x + self.reach(), label_top + arrow.label.height() / 2.0)?;
            writeln!(out, "</g>")?;
            label_top += arrow.label.height();
        }
        Ok(())
    }
}

/// A line, and a head whose tip is at `(x, y)` and points along `(dx, dy)`.
fn stroke(out: &mut String, path: &str, (x, y): (f64, f64), (dx, dy): (f64, f64)) -> fmt::Result {
    let corner =
        |side: f64| format!("{:.1} {:.1}", x.round() - HEAD * (dx + side * dy), y.round() - HEAD * (dy + side * dx));
    write!(out, "<path class=\"shaft\" d=\"{path}\"/>")?;
    write!(out, "<path class=\"head\" d=\"M{x:.0} {y:.0}L{} {}Z\"/>", corner(0.45), corner(-0.45))
}

/// Where the route that goes on to the slot `next` meets a block. Routes share a side in the order of their slots.
fn port(layout: &Layout, id: usize, block: &Block, next: usize) -> (f64, f64) {
    let (slot, next) = (&layout.slots[id], &layout.slots[next]);
    let ends = layout.routes.iter().flat_map(|it| [(it[0], it[1]), (it[it.len() - 1], it[it.len() - 2])]);
    let sharing = ends.filter(|end| end.0 == id).map(|end| &layout.slots[end.1]).filter(|it| it.top == next.top);
    let share = (sharing.clone().filter(|it| it.x < next.x).count() as f64 + 0.5) / sharing.count() as f64;
    let side = if next.top > slot.top { 1.0 } else { -1.0 };
    (slot.x + (2.0 * share - 1.0) * (block.half_width - PADDING), slot.middle() + side * block.half_height)
}

fn write_arrow(out: &mut String, layout: &Layout, blocks: &[Block], arrow: &Arrow, route: &[usize]) -> fmt::Result {
    let (upper, lower) = (route[0], route[route.len() - 1]);
    let start = port(layout, upper, &blocks[upper], route[1]);
    let end = port(layout, lower, &blocks[lower], route[route.len() - 2]);
    let (mut x, mut y) = (start.0, layout.slots[upper].bottom);
    let mut path = format!("M{x:.0} {:.0}V{y:.0}", start.1);
    for &id in &route[1..] {
        let slot = &layout.slots[id];
        let (next_x, next_y) = if id == lower { end } else { (slot.x, slot.bottom) };
        let bend = y.midpoint(slot.top);
        write!(path, "C{x:.0} {bend:.0} {next_x:.0} {bend:.0} {next_x:.0} {:.0}V{next_y:.0}", slot.top)?;
        (x, y) = (next_x, next_y);
    }
    write!(out, "<g class=\"{}\">", arrow.class)?;
    if arrow.to == lower { stroke(out, &path, end, (0.0, 1.0)) } else { stroke(out, &path, start, (0.0, -1.0)) }?;
    let slot = &layout.slots[label_slot(route)];
    arrow.label.write(out, slot.x + PADDING, slot.middle())?;
    writeln!(out, "</g>")
}

/// `title` is what a screen reader calls the picture.
pub(super) fn draw(out: &mut String, title: &str, nodes: &[Node], arrows: &[Arrow]) -> fmt::Result {
    let blocks: Vec<_> = nodes.iter().enumerate().map(|(id, node)| Block::new(id, node, arrows)).collect();
    let between = || arrows.iter().filter(|arrow| arrow.from != arrow.to);
    let link = |&Arrow { from, to, ref label, .. }| Link {
        from,
        to,
        label: Extent { left: 0.0, right: PADDING + label.width(), height: label.height() },
    };
    let extents: Vec<_> = blocks.iter().map(Block::extent).collect();
    let roots: Vec<_> = (0..nodes.len()).filter(|&id| nodes[id].initial).collect();
    let layout = Layout::new(&extents, &between().map(link).collect::<Vec<_>>(), &roots);
    let Layout { width, height, .. } = layout;
    write!(out, "<svg class=\"automaton\" role=\"img\" aria-label=\"{}\" ", Text(title))?;
    writeln!(out, "width=\"{width:.0}\" height=\"{height:.0}\" viewBox=\"0 0 {width:.0} {height:.0}\">")?;
    between().zip(&layout.routes).try_for_each(|(arrow, route)| write_arrow(out, &layout, &blocks, arrow, route))?;
    blocks.iter().zip(&layout.slots).try_for_each(|(block, slot)| block.write(out, slot))?;
    writeln!(out, "</svg>")
}
