// Lays the chain out in stages, so that material flows one way and no link passes behind a location.

/**
 * `nodes` each have a `key` and the keys that they send `to`. Gives the nodes by stage, and the links between
 * neighbouring stages. A link that skips a stage goes through a lane there: a node with only a key and `isLane`.
 */
export function layOut(nodes) {
  const depth = depths(nodes);
  const stages = Array.from({ length: Math.max(...depth.values()) + 1 }, () => new Map());
  for (const node of nodes) stages[depth.get(node.key)].set(node.key, node);
  const links = [];
  for (const node of nodes) {
    for (const target of node.to) {
      let from = node.key;
      for (let stage = depth.get(node.key) + 1; stage <= depth.get(target); stage += 1) {
        const to = stage < depth.get(target) ? `lane ${stage} ${target}` : target;
        if (to !== target) stages[stage].set(to, { key: to, isLane: true });
        links.push({ from, to, isIdle: Boolean(node.idle?.includes(target)) });
        from = to;
      }
    }
  }
  return { stages: untangled(stages, links), links };
}

/** By key: the longest way from a source. A chain has no cycles, so this ends. */
function depths(nodes) {
  const depth = new Map(nodes.map((node) => [node.key, node.isSource ? 0 : 1]));
  for (let hasMoved = true; hasMoved;) {
    hasMoved = false;
    for (const node of nodes) {
      for (const target of node.to.filter((key) => depth.get(key) <= depth.get(node.key))) {
        depth.set(target, depth.get(node.key) + 1);
        hasMoved = true;
      }
    }
  }
  return depth;
}

/** Each node goes by the mean place of those that feed it, which spares crossings: the barycentre rule. */
function untangled(stages, links) {
  const place = new Map();
  return stages.map((stage) => {
    const pulled = [...stage.values()].map((node) => {
      const feeders = links.filter((link) => link.to === node.key).map((link) => place.get(link.from));
      return [feeders.reduce((sum, one) => sum + one, 0) / (feeders.length || 1), node];
    });
    const ordered = pulled.sort(([first], [second]) => first - second).map(([, node]) => node);
    ordered.forEach((node, index) => place.set(node.key, index));
    return ordered;
  });
}
