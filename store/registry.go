package store

import "fmt"

// A kind names a command in the log.
type kind uint8

// The registry of the commands that go in the log. The numbers are part of the format, so
// none may be changed or used again.
var (
	kindEach              = register[Each](1)
	kindBitfield          = register[Bitfield](2)
	kindBitOp             = register[BitOp](3)
	kindSet               = register[Set](4)
	kindPatch             = register[Patch](5)
	kindAppend            = register[Append](6)
	kindDelete            = register[Delete](7)
	kindExpire            = register[Expire](8)
	kindPersist           = register[Persist](9)
	kindFlush             = register[Flush](10)
	kindRequire           = register[Require](11)
	kindReap              = register[reap](12)
	kindStage             = register[stage](13)
	kindAllow             = register[Allow](14)
	kindExtend            = register[Extend](15)
	kindJournal           = register[Journal](16)
	kindNote              = register[Note](17)
	kindReshape           = register[Reshape](18)
	kindRename            = register[Rename](19)
	kindCopy              = register[Copy](20)
	kindBatch             = register[Batch](21)
	kindSetBits           = register[SetBits](22)
	kindNarrowQuery       = registerWith(23, Query{narrow: true})
	kindOnce              = register[Once](24)
	kindStagedRecord      = register[stagedRecord](25)
	kindUnchanged         = register[unchanged](26)
	kindWidePatch         = registerWith(27, Patch{Wide: true})
	kindWideAppend        = registerWith(28, Append{Wide: true})
	kindQuery             = register[Query](29)
	kindClaim             = register[Claim](30)
	kindStageBits         = register[stageBits](31)
	kindLoad              = register[Load](32)
	kindDeleteUnlessWide  = registerWith(33, Delete{UnlessWide: true})
	kindFlushDatabase     = register[FlushDatabase](34)
	kindTransaction       = register[transaction](35)
	kindIncrement         = register[Increment](36)
	kindCreate            = register[Create](37)
	kindPersistUnlessWide = registerWith(38, Persist{UnlessWide: true})
)

// blankCommands makes a command of each kind, for decoding into.
var blankCommands = map[kind]func() loggable{}

// A commandPointer is the type that has the methods of the command type T.
type commandPointer[T any] interface {
	*T
	loggable
}

// register gives the command type T the number k.
func register[T any, P commandPointer[T]](k kind) kind { return registerWith[T, P](k, *new(T)) }

// registerWith is register for a kind that stands for some inputs, which blank has.
func registerWith[T any, P commandPointer[T]](k kind, blank T) kind {
	if blankCommands[k] != nil {
		panic(fmt.Sprintf("store: two commands have the kind %d", k))
	}
	blankCommands[k] = func() loggable { return P(new(blank)) }
	return k
}
