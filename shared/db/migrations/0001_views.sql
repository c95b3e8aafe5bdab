insert into tastemill_data.installation default values;

-- Compression gains little on keys and floats, and costs much on every load.
alter table tastemill_data.source_blocks alter bytes set storage external;

create schema tastemill_arrays;
create schema if not exists tastemill;

-- Each view reaches the lists through datasets.live_model_id, so one statement sees one whole model.
create view tastemill.recommendations as
select d.name as dataset, u.id as user_id, e.rank, e.item_id, e.item_name, e.score, l.model_id, e.predicted_rating
from tastemill_data.datasets d
join tastemill_data.users u on u.dataset_id = d.id and u.id is not null
join tastemill_data.user_lists l on l.model_id = d.live_model_id and l.key = u.key
cross join lateral (
  select (row_number() over (order by s.position))::integer as rank, i.id as item_id,
    coalesce(i.name, i.id collate "default") as item_name, s.score, s.predicted_rating
  from unnest(l.items, l.scores, l.ratings) with ordinality as s (key, score, predicted_rating, position)
  -- "offset 0" keeps this a look-up by key: as a join it may be planned as a scan of all items for each list.
  cross join lateral (select * from tastemill_data.items where dataset_id = d.id and key = s.key and not hidden offset 0) i
) e;

create view tastemill.similar_items as
select d.name as dataset, o.id as item_id, e.rank, e.similar_item_id, e.similar_item_name, e.score, l.model_id
from tastemill_data.datasets d
join tastemill_data.items o on o.dataset_id = d.id and not o.hidden
join tastemill_data.similar_lists l on l.model_id = d.live_model_id and l.key = o.key
cross join lateral (
  select (row_number() over (order by s.position))::integer as rank, i.id as similar_item_id,
    coalesce(i.name, i.id collate "default") as similar_item_name, s.score
  from unnest(l.items, l.scores) with ordinality as s (key, score, position)
  cross join lateral (select * from tastemill_data.items where dataset_id = d.id and key = s.key and not hidden offset 0) i
) e;

create view tastemill.popular_items as
select d.name as dataset, e.rank, e.item_id, e.item_name, e.score
from tastemill_data.datasets d
join tastemill_data.popular_lists l on l.model_id = d.live_model_id
cross join lateral (
  select (row_number() over (order by s.position))::integer as rank, i.id as item_id,
    coalesce(i.name, i.id collate "default") as item_name, s.score
  from unnest(l.items, l.scores) with ordinality as s (key, score, position)
  cross join lateral (select * from tastemill_data.items where dataset_id = d.id and key = s.key and not hidden offset 0) i
) e;

create view tastemill.run_history as
select d.name as dataset, r.id as run_id, r.status, r.started_at, r.finished_at, r.reason,
  json_build_object(
    'runId', r.id, 'dataset', d.name, 'status', r.status, 'reason', r.reason, 'settings', r.settings,
    'stages', (
      select coalesce(json_object_agg(
        s.stage,
        s.report || jsonb_build_object('seconds', round(extract(epoch from s.finished_at - s.started_at)::numeric, 3))
        order by s.started_at
      ), '{}')
      from tastemill_data.run_stages s where s.run_id = r.id and s.finished_at is not null
    )
  )::jsonb as report
from tastemill_data.runs r
join tastemill_data.datasets d on d.id = r.dataset_id;

-- A user who has every item has an empty list, and is no stranger.
create function tastemill.has_list(dataset text, user_id text) returns boolean
language sql stable security definer set search_path = pg_catalog, pg_temp as $$
  select exists (
    select from tastemill_data.datasets d
    join tastemill_data.users u on u.dataset_id = d.id
    join tastemill_data.user_lists l on l.model_id = d.live_model_id and l.key = u.key
    where d.name = $1 and u.id = $2
  )
$$;

create function tastemill.recommend(dataset text, user_id text, n integer default 10)
returns table (rank integer, item_id text, item_name text, score real, source text)
language sql stable as $$
  select r.rank, r.item_id, r.item_name, r.score, 'stored' from tastemill.recommendations r
  where r.dataset = $1 and r.user_id = $2 and r.rank <= $3
  union all
  select p.rank, p.item_id, p.item_name, p.score, 'popular' from tastemill.popular_items p
  where p.dataset = $1 and p.rank <= $3 and not tastemill.has_list($1, $2)
  order by 1
$$;
