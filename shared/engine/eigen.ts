import { EigenvalueDecomposition, Matrix } from 'ml-matrix';

export interface Eigenbasis {
  values: Float32Array;
  /** A stride-by-stride matrix with an eigenvector in each column. */
  vectors: Float32Array;
}

/** The eigenbasis of the top left `size`-by-`size` block of a symmetric matrix. */
export function eigenbasisOf(matrix: Float64Array, size: number, stride: number): Eigenbasis {
  const block = new Matrix(size, size);
  for (let i = 0; i < size; i++) for (let j = 0; j < size; j++) block.set(i, j, matrix[i * stride + j]);
  const { realEigenvalues, eigenvectorMatrix } = new EigenvalueDecomposition(block, { assumeSymmetric: true });
  const vectors = new Float32Array(stride * stride);
  for (let i = 0; i < size; i++) for (let j = 0; j < size; j++) vectors[i * stride + j] = eigenvectorMatrix.get(i, j);
  return { values: Float32Array.from(realEigenvalues), vectors };
}
