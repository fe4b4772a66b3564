//! Places a small directed graph in layers, from the top down.
//!
//! The method is that of Sugiyama, Tagawa and Toda (1981). An arrow has a slot of its own in each layer that it
//! crosses, and bends only between layers, so it never runs through a block or a label.

/// Between the slots of a layer, in pixels.
const SPACING: f64 = 24.0;
/// The least room between two layers.
const GAP: f64 = 18.0;
const SWEEPS: usize = 24;

/// The room that something needs, on each side of the vertical line that arrows meet it on.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Extent {
    pub left: f64,
    pub right: f64,
    pub height: f64,
}

/// An arrow between two different blocks.
pub(super) struct Link {
    pub from: usize,
    pub to: usize,
    pub label: Extent,
}

/// A place in a layer.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Slot {
    pub x: f64,
    pub top: f64,
    pub bottom: f64,
    layer: usize,
    extent: Extent,
}

pub(super) struct Layout {
    pub width: f64,
    pub height: f64,
    /// The blocks come first, in the order given.
    pub slots: Vec<Slot>,
    /// For each link, the slots that it visits from the top down, with the blocks at both ends.
    pub routes: Vec<Vec<usize>>,
}

impl Slot {
    pub fn middle(&self) -> f64 {
        self.top.midpoint(self.bottom)
    }
}

/// The slot that holds a route's label. Blocks are in even layers and labels in odd ones.
pub(super) fn label_slot(route: &[usize]) -> usize {
    route[((route.len() - 2) / 2) | 1]
}

impl Layout {
    /// Arrows lead down from `roots` wherever a cycle does not force them back up.
    pub fn new(blocks: &[Extent], links: &[Link], roots: &[usize]) -> Self {
        let ranks = ranks(blocks.len(), links, roots);
        let slot = |layer, extent| Slot { layer, extent, ..Slot::default() };
        let mut slots: Vec<_> = blocks.iter().zip(&ranks).map(|(&extent, rank)| slot(2 * rank, extent)).collect();
        let mut routes = Vec::new();
        for &Link { from, to, label } in links {
            let (upper, lower) = if ranks[from] < ranks[to] { (from, to) } else { (to, from) };
            let first = slots.len();
            slots.extend((2 * ranks[upper] + 1..2 * ranks[lower]).map(|layer| slot(layer, Extent::default())));
            let route: Vec<_> = [upper].into_iter().chain(first..slots.len()).chain([lower]).collect();
            slots[label_slot(&route)].extent = label;
            routes.push(route);
        }
        let mut layers = Layers::new(&slots, &routes);
        layers.untangle();
        layers.spread(&mut slots);
        let chains = layers.chains();
        (0..3).flat_map(|_| &chains).for_each(|chain| layers.straighten(chain, &mut slots));
        let width = frame(&mut slots);
        let height = layers.stack(&mut slots);
        Self { width, height, slots, routes }
    }
}

/// Each block's longest distance from the top, once the links that close a cycle are turned round.
fn ranks(count: usize, links: &[Link], roots: &[usize]) -> Vec<usize> {
    let (mut visited, mut finished) = (vec![false; count], Vec::new());
    for root in roots.iter().copied().chain(0..count) {
        let mut path = Vec::from_iter((!visited[root]).then_some(root));
        while let Some(&block) = path.last() {
            visited[block] = true;
            match links.iter().find(|link| link.from == block && !visited[link.to]) {
                Some(link) => path.push(link.to),
                None => finished.extend(path.pop()),
            }
        }
    }
    let mut ranks = vec![None; count];
    for &block in finished.iter().rev() {
        let ends = links.iter().flat_map(|link| [(link.from, link.to), (link.to, link.from)]);
        let above = ends.filter(|&(near, _)| near == block).filter_map(|(_, far)| ranks[far]);
        ranks[block] = Some(above.max().map_or(0, |rank: usize| rank + 1));
    }
    ranks.into_iter().flatten().collect()
}

/// The order of the slots in each layer, and what each is joined to.
struct Layers {
    rows: Vec<Vec<usize>>,
    above: Vec<Vec<usize>>,
    below: Vec<Vec<usize>>,
}

impl Layers {
    fn new(slots: &[Slot], routes: &[Vec<usize>]) -> Self {
        let mut rows = vec![Vec::new(); slots.iter().map(|slot| slot.layer + 1).max().unwrap_or(0)];
        slots.iter().enumerate().for_each(|(id, slot)| rows[slot.layer].push(id));
        let (mut above, mut below) = (vec![Vec::new(); slots.len()], vec![Vec::new(); slots.len()]);
        for pair in routes.iter().flat_map(|route| route.windows(2)) {
            below[pair[0]].push(pair[1]);
            above[pair[1]].push(pair[0]);
        }
        Self { rows, above, below }
    }

    /// Sorts each layer by where its neighbours are, down and up in turn, and keeps the order with fewest crossings.
    fn untangle(&mut self) {
        let mut places = vec![0.0; self.above.len()];
        let mut best = (usize::MAX, Vec::new());
        for sweep in 0..SWEEPS {
            for step in 0..self.rows.len() {
                let (layer, neighbours) =
                    if sweep % 2 == 0 { (step, &self.above) } else { (self.rows.len() - 1 - step, &self.below) };
                let pull = |slot: usize| mean(neighbours[slot].iter().map(|&it| places[it])).unwrap_or(places[slot]);
                // Ties then fall the other way, which gets out of some orders that no sort improves.
                if sweep % 4 == 2 {
                    self.rows[layer].reverse();
                }
                self.rows[layer].sort_by(|&a, &b| pull(a).total_cmp(&pull(b)));
                self.rows[layer].iter().enumerate().for_each(|(place, &slot)| places[slot] = place as f64);
            }
            let crossings = self.rows.iter().map(|row| self.crossings_below(row, &places)).sum();
            if crossings < best.0 {
                best = (crossings, self.rows.clone());
            }
        }
        self.rows = best.1;
    }

    fn crossings_below(&self, row: &[usize], places: &[f64]) -> usize {
        let ends = |slot: usize| self.below[slot].iter().map(|&end| places[end]);
        let crossed =
            |at: usize, end: f64| row[..at].iter().flat_map(|&left| ends(left)).filter(|&it| it > end).count();
        row.iter().enumerate().map(|(at, &slot)| ends(slot).map(|end| crossed(at, end)).sum::<usize>()).sum()
    }

    /// Moves each slot towards its neighbours.
    fn spread(&self, slots: &mut [Slot]) {
        for row in (0..4 * SWEEPS).flat_map(|_| self.rows.iter().chain(self.rows.iter().rev())) {
            let neighbours = |slot: usize| self.above[slot].iter().chain(&self.below[slot]).map(|&it| slots[it].x);
            let wishes = row.iter().map(|&slot| (mean(neighbours(slot)).unwrap_or(0.0), slots[slot].extent));
            for (&slot, x) in row.iter().zip(nearest_without_overlap(wishes)) {
                slots[slot].x = x;
            }
        }
    }

    /// The longest runs of slots, from the top down, with no fork or join along them.
    fn chains(&self) -> Vec<Vec<usize>> {
        let next = |&slot: &usize| match self.below[slot][..] {
            [only] if self.above[only].len() == 1 => Some(only),
            _ => None,
        };
        let heads = (0..self.above.len()).filter(|&slot| self.above[slot].iter().all(|above| next(above).is_none()));
        heads.map(|head| std::iter::successors(Some(head), next).collect()).collect()
    }

    /// Lines up as many of a chain's slots in a row as their neighbours leave room for.
    fn straighten(&self, mut chain: &[usize], slots: &mut [Slot]) {
        while !chain.is_empty() {
            let narrow = |common: &mut (f64, f64), &slot: &usize| {
                let (least, most) = self.room(slot, slots);
                *common = (common.0.max(least), common.1.min(most));
                Some(*common).filter(|(least, most)| least <= most)
            };
            let shared = chain.iter().scan((f64::MIN, f64::MAX), narrow).zip(1..).last();
            let ((least, most), count) = shared.unwrap_or(((f64::MIN, f64::MAX), 1));
            let (straight, rest) = chain.split_at(count);
            let x = mean(straight.iter().map(|&slot| slots[slot].x)).unwrap_or(least).clamp(least, most);
            straight.iter().for_each(|&slot| slots[slot].x = x);
            chain = rest;
        }
    }

    /// How far left and right a slot can go within its layer. It may halve the spacing for that.
    fn room(&self, id: usize, slots: &[Slot]) -> (f64, f64) {
        let (slot, row) = (&slots[id], self.rows[slots[id].layer].iter());
        let left = row.clone().take_while(|&&other| other != id).last().map(|&it| &slots[it]);
        let right = row.skip_while(|&&other| other != id).nth(1).map(|&it| &slots[it]);
        (
            left.map_or(f64::MIN, |it| it.x + it.extent.right + SPACING / 2.0 + slot.extent.left),
            right.map_or(f64::MAX, |it| it.x - it.extent.left - SPACING / 2.0 - slot.extent.right),
        )
    }

    /// Puts the layers below one another, and returns the height of the whole.
    fn stack(&self, slots: &mut [Slot]) -> f64 {
        let mut top = GAP / 2.0;
        for row in &self.rows {
            let bottom = top + row.iter().map(|&slot| slots[slot].extent.height).fold(0.0, f64::max);
            row.iter().for_each(|&slot| (slots[slot].top, slots[slot].bottom) = (top, bottom));
            // Arrows that go far sideways need more room to stay apart.
            let steps = row.iter().flat_map(|&slot| self.below[slot].iter().map(move |&next| (slot, next)));
            top = bottom + GAP + steps.map(|(a, b)| (slots[a].x - slots[b].x).abs()).fold(0.0, f64::max) / 8.0;
        }
        top - GAP / 2.0
    }
}

/// Moves the slots up to the left margin, and returns the width of the whole.
fn frame(slots: &mut [Slot]) -> f64 {
    let left = slots.iter().map(|slot| slot.x - slot.extent.left).fold(f64::INFINITY, f64::min);
    slots.iter_mut().for_each(|slot| slot.x += SPACING / 2.0 - left);
    slots.iter().map(|slot| slot.x + slot.extent.right).fold(0.0, f64::max) + SPACING / 2.0
}

fn mean(values: impl Iterator<Item = f64>) -> Option<f64> {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    (count > 0.0).then(|| sum / count)
}

/// The positions, in the given order, that are nearest to those wished for. Things that would overlap move as one.
fn nearest_without_overlap(wishes: impl Iterator<Item = (f64, Extent)>) -> Vec<f64> {
    let (mut packed, mut edge) = (Vec::new(), 0.0);
    // Each group's shift from its packed position, and its size.
    let mut groups: Vec<(f64, usize)> = Vec::new();
    for (wish, extent) in wishes {
        let at = edge + extent.left;
        packed.push(at);
        edge = at + extent.right + SPACING;
        let (mut shift, mut size) = (wish - at, 1);
        while let Some((other, more)) = groups.pop_if(|group| group.0 > shift) {
            shift = (shift * size as f64 + other * more as f64) / (size + more) as f64;
            size += more;
        }
        groups.push((shift, size));
    }
    let shifts = groups.into_iter().flat_map(|(shift, size)| std::iter::repeat_n(shift, size));
    packed.into_iter().zip(shifts).map(|(at, shift)| at + shift).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn overlap(a: &Slot, b: &Slot) -> bool {
        let reaches = |a: &Slot, b: &Slot| a.x + a.extent.right >= b.x - b.extent.left && a.bottom >= b.top;
        reaches(a, b) && reaches(b, a)
    }

    #[test]
    fn nothing_overlaps_or_leaves_the_picture() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..40 {
            let extent = |random: &mut fastrand::Rng| {
                let [left, right, height] = [(); 3].map(|()| random.f64() * 90.0);
                Extent { left, right, height }
            };
            let blocks: Vec<_> = (0..random.usize(1..9)).map(|_| extent(&mut random)).collect();
            let link = |_| {
                let (from, to) = (random.usize(..blocks.len()), random.usize(..blocks.len()));
                (from != to).then(|| Link { from, to, label: extent(&mut random) })
            };
            let links: Vec<_> = (0..2 * blocks.len()).filter_map(link).collect();
            let Layout { width, height, slots, routes } = Layout::new(&blocks, &links, &[0]);
            for (at, slot) in slots.iter().enumerate() {
                assert!(slot.x >= slot.extent.left && slot.x + slot.extent.right <= width);
                assert!(slot.top >= 0.0 && slot.top + slot.extent.height <= slot.bottom && slot.bottom <= height);
                assert!(!slots[..at].iter().any(|other| overlap(slot, other)));
            }
            for (route, link) in routes.iter().zip(&links) {
                assert!(route.windows(2).all(|pair| slots[pair[0]].layer + 1 == slots[pair[1]].layer));
                let ends = [route[0], route[route.len() - 1]];
                assert!(ends == [link.from, link.to] || ends == [link.to, link.from]);
                assert!(label_slot(route) >= blocks.len());
            }
        }
    }

    #[test]
    fn a_tree_has_no_crossing() {
        let links = [(0, 1), (0, 2), (2, 3), (1, 4), (2, 5), (1, 6)];
        let links = links.map(|(from, to)| Link { from, to, label: Extent::default() });
        let slots = Layout::new(&[Extent::default(); 7], &links, &[0]).slots;
        for (one, other) in [(4, 3), (4, 5), (6, 3), (6, 5)] {
            assert_eq!(slots[one].x < slots[other].x, slots[1].x < slots[2].x);
        }
    }
}
