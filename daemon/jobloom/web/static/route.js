// The chosen job's way through the shop: its steps, what they are linked to, and how that is drawn.
// A place is a lane, its row in the chart, and an index in it.

const ARROW = 0.45,
  BEND = 1.2;

const jobAt = ({ lane, index }) => lane.jobs[index];
const stepAt = ({ lane, index }) => lane.steps?.[index] ?? null;
const startAt = ({ lane, index }) => lane.start[index];
const waitAt = ({ lane, index }) => lane.wait?.[index] ?? 0;
const doneAt = (place) => place.lane.end[place.index] + waitAt(place);

// The job's places in order of start, and each link that has an end among them.
function routeOf(chart, job) {
  const firsts = [],
    own = new Map();
  let count = 0;
  chart.lanes.forEach((lane, row) => {
    firsts.push(count);
    for (let index = -1; (index = lane.jobs.indexOf(job, index + 1)) >= 0; )
      own.set(count + index, { lane, row, index });
    count += lane.jobs.length;
  });
  const placeOf = (number) => {
    const row = firstPast(firsts, number) - 1;
    return own.get(number) ?? { lane: chart.lanes[row], row, index: number - firsts[row] };
  };
  const [earlier, later] = chart.links ?? [[], []],
    links = [];
  earlier.forEach((from, i) => {
    if (own.has(from) || own.has(later[i])) links.push([placeOf(from), placeOf(later[i])]);
  });
  const places = [...own.values()].sort((a, b) => startAt(a) - startAt(b));
  // By lane, the indices that stay bright. A job that stands alone dims nothing.
  const lit = new Map();
  if (links.length || places.some(stepAt)) {
    for (const { lane, index } of [...places, ...links.flat()])
      lit.set(lane, (lit.get(lane) ?? new Set()).add(index));
  }
  return { places, links, lit };
}

// `middle` gives the height of a row's centre.
function paintRoute(scene, middle) {
  const { pen, colour, x, route, from, span, left, top, width, height, rem } = scene;
  pen.save();
  pen.beginPath();
  pen.rect(left, top, width, height);
  pen.clip();
  pen.lineWidth = 2;
  pen.strokeStyle = pen.fillStyle = colour("text");
  pen.setLineDash([2, 3]);
  for (const place of new Set([...route.places, ...route.links.map(([earlier]) => earlier)])) {
    const [begin, end, y] = [x(place.lane.end[place.index]), x(doneAt(place)), middle(place.row)];
    if (end - begin < 1) continue;
    pen.beginPath();
    pen.moveTo(begin, y);
    pen.lineTo(end, y);
    pen.stroke();
    pen.fillRect(end - 1, y - rem / 2, 2, rem);
  }
  pen.strokeStyle = pen.fillStyle = colour("accent");
  for (const [earlier, later] of route.links) {
    if (startAt(later) < from || doneAt(earlier) > from + span) continue;
    pen.setLineDash(jobAt(earlier) === jobAt(later) ? [] : [7, 4]);
    const ends = [x(doneAt(earlier)), middle(earlier.row), x(startAt(later)), middle(later.row)];
    paintArrow(scene, ...ends);
  }
  pen.restore();
}

function paintArrow({ pen, rem }, fromX, fromY, toX, toY) {
  const head = ARROW * rem,
    bend = fromY === toY ? 0 : Math.max(BEND * rem, (toX - fromX) / 2);
  pen.beginPath();
  pen.moveTo(fromX, fromY);
  pen.bezierCurveTo(fromX + bend, fromY, toX - head - bend, toY, toX - head, toY);
  pen.stroke();
  pen.beginPath();
  pen.moveTo(toX, toY);
  pen.lineTo(toX - 1.3 * head, toY - 0.8 * head);
  pen.lineTo(toX - 1.3 * head, toY + 0.8 * head);
  pen.fill();
}
