import type { Settings } from '../config/settings.ts';
import type { AlsOptions } from './als.ts';
import type { Interactions } from './interactions.ts';
import type { Confidence } from './loss.ts';

export type AlsParams = Omit<AlsOptions, 'onSweep'>;

/** Everything that decides a model, given its data. */
export interface Params {
  seed: number;
  /** The implicit model that orders lists. Absent when they are ordered by predicted rating. */
  relevance?: AlsParams & { confidence: Confidence };
  /** The model that predicts ratings. */
  rating?: AlsParams & { clamp: boolean };
}

export interface RatingScale {
  mean: number;
  min: number;
  max: number;
}

export interface ModelShape {
  users: number;
  items: number;
  scale?: RatingScale;
}

/** What the defaults depend on. */
export interface DataProfile {
  feedback: Interactions['feedback'];
  users: number;
  items: number;
  interactions: number;
  meanStrength: Record<Confidence, number>;
}

const STEPS = 3;

/** The chosen settings, with defaults that follow the data for the rest. docs/models.md gives the reasons. */
export function paramsFor(profile: DataProfile, { model, publish }: Pick<Settings, 'model' | 'publish'>): Params {
  const { users, items, interactions } = profile;
  const { iterations, tolerance, nonnegative, confidence, seed } = model;
  const isSpark = model.preset === 'spark';
  const isExplicit = profile.feedback === 'explicit';
  // On a ratings dataset, these settings are the rating model's.
  const chosen: Partial<Settings['model']> = isExplicit ? {} : model;

  const meanWeight = Math.min(50, 0.5 * Math.sqrt((users * items) / interactions));
  const alpha = model.alpha ?? tidy(meanWeight / profile.meanStrength[confidence]);
  const noise =
    (1 + alpha * profile.meanStrength[confidence]) *
    (Math.sqrt(interactions / users) + Math.sqrt(interactions / items));
  const relevance = {
    implicit: true,
    rank: chosen.rank ?? defaultRank(profile, chosen.nonnegative ? 32 : 128),
    alpha,
    confidence,
    ridge: chosen.ridge ?? tidy(Math.min(45, 0.45 * noise * Math.min(1, Math.sqrt(interactions / 5000)))),
    regParam: chosen.regParam ?? 0,
    biases: false,
    nonnegative: chosen.nonnegative ?? false,
    iterations,
    tolerance,
    steps: isSpark ? 0 : STEPS,
  };
  if (!isExplicit) return { seed, relevance };

  const rating = {
    implicit: false,
    rank: model.rank ?? defaultRank(profile, 32),
    alpha: 0,
    ridge: model.ridge ?? (model.biases ? 8 : 0.5),
    regParam: model.regParam ?? (model.biases ? 0.05 : 0.12),
    biases: model.biases,
    nonnegative,
    iterations,
    tolerance,
    steps: 0,
    clamp: !isSpark,
  };
  return publish.rankBy === 'rating' ? { seed, rating } : { seed, rating, relevance };
}

/** As high as the data can support and an hourly run can afford. */
export function defaultRank({ users, items, interactions }: DataProfile, highest: number): number {
  const affordable = users + items > 500_000 ? 64 : highest;
  const rank = Math.min(highest, affordable, Math.sqrt(interactions) / 2, users / 2, items / 2);
  return rank < 8 ? Math.max(2, Math.floor(rank)) : 8 * Math.floor(rank / 8);
}

/** Two significant digits, so that a default stays the same while the data grows a little. */
export function tidy(value: number): number {
  return Number(value.toPrecision(2));
}

/** The params as the settings that would give them. */
export function settingsFrom({ relevance, rating }: Params): Partial<Settings['model']> {
  const { rank, ridge, regParam } = rating ?? relevance ?? {};
  return { rank, ridge, regParam, ...(relevance && { alpha: relevance.alpha, confidence: relevance.confidence }) };
}
