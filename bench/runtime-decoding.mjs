// Times decoding beside the faster official client, on whichever runtime runs it. It takes the name of a data set,
// and prints `{ peer, ms }` as JSON.
import { DECODED_SETS } from './data.mjs'
import { checkedParts, decoders } from './decoding.mjs'
import { ALLOCATING, race } from './harness.mjs'
import { peerDecoders, rankPeers } from './peers.mjs'

const makeSet = DECODED_SETS[process.argv[2]]
const [peer] = await rankPeers(makeSet())
const { parts } = checkedParts(makeSet())
const { iterated: peerIterated, kept: peerKept } = peerDecoders(peer, parts)
const { columns, iterated, kept } = decoders(parts)
const ms = await race({ columns, iterated, kept, peerIterated, peerKept }, { ...ALLOCATING, rounds: 5 })
console.log(JSON.stringify({ peer, ms }))
