import { expect, onTestFinished, test } from 'vitest'
import { Cluster } from '../../../../tools/local/server/cluster.js'
import { changefeedsOf } from '../../../../tools/local/topics/changefeeds.js'
import { topicsOf } from '../../../../tools/local/topics/topics.js'
import { ChangefeedFormat_Format, ChangefeedMode_Mode } from '../../../../ts/generated/ydb/table_pb.js'

test('another service adds a changefeed and consumes it, parents first', () => {
  const cluster = new Cluster({})
  onTestFinished(() => cluster.close())
  const [topics, changefeeds] = [topicsOf(cluster), changefeedsOf(cluster)]
  cluster.engine.execute('CREATE TABLE u (id Int32, PRIMARY KEY (id))')
  const table = cluster.store.scheme.get('u', 'table')
  const settings = { name: 'f', mode: ChangefeedMode_Mode.KEYS_ONLY, format: ChangefeedFormat_Format.JSON }
  changefeeds.add(table, settings)
  expect(changefeeds.describe(table)).toMatchObject([{ ...settings, state: 1 }])

  const topic = topics.get('u/f')
  topics.alter(topic, { addConsumers: [{ name: 'job' }] })
  const consumer = topic.consumer('job')
  const notified = []
  topic.events.on('messages', (partition) => notified.push(partition))
  cluster.engine.execute('UPSERT INTO u (id) VALUES (1)')
  topic.split(topic.partition(0))
  cluster.engine.execute('DELETE FROM u')
  const [parent, child] = notified
  const unread = () => [parent, child].map((each) => consumer.peek(each).map(({ body }) => `${body.data}`))
  expect(unread()).toEqual([['{"key":[1],"update":{}}'], []])
  topic.commit(consumer, parent, 1n)
  expect(unread()).toEqual([[], ['{"key":[1],"erase":{}}']])
  changefeeds.drop(table, 'f')
  expect([changefeeds.describe(table), topics.find('u/f'), topic.isDropped]).toEqual([[], undefined, true])
})
