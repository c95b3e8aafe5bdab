// AssemblyScript. Each export is a task that works on the range [from, to) with a thread's own scratch memory.
// Module variables belong to one thread. The kernel never allocates: ../kernel.ts lists the arguments.
export { countBelow, scoreAll } from './dense-scores';
export { decompose } from './eigen';
export { addNeighborScores, blendTop, findNeighbors } from './neighbors';
export { columnSquares, gramParts, rotateRows, rowNorms, scaleColumns } from './products';
export { solveRows } from './solve-rows';
export { selectTop } from './top-n';
export { scatterColumns } from './transpose';
