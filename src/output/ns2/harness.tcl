# Usage: ns SCRIPT [SEED]
# Prints "link|flow NAME METRIC VALUE" for each figure, measured from the warm-up to the end.

set seed [expr {[llength $argv] ? [lindex $argv 0] : $default_seed}]
set random [new RNG]
for {set i 0} {$i < $seed} {incr i} {
    $random next-substream
    $defaultRNG next-substream
}

remove-all-packet-headers
add-packet-header Flags IP TCP RTP
set ns [new Simulator]
$ns rtproto Manual

# Sizes are those on the wire. There is no handshake, and one ACK for each packet.
Agent/TCP set packetSize_ $packet_bytes
Agent/TCP set useHeaders_ false
Agent/TCP set syn_ false
Agent/TCP set rtxcur_init_ 1.0
Agent/TCP set tcpTick_ 0.001
Agent/TCPSink set packetSize_ $ack_bytes
Agent/UDP set packetSize_ $packet_bytes
Agent set ttl_ 1000

# Drop-tail limits are in bytes, and RED's in packets.
Queue/DropTail set queue_in_bytes_ true
Queue/DropTail set mean_pktsize_ 1
Queue/RED set mean_pktsize_ $packet_bytes
Queue/RED set bytes_ false
Queue/RED set queue_in_bytes_ false
Queue/RED set use_mark_p_ false

set ports {}
set groups {}

proc add_nodes {count} {
    global ns node
    for {set i 0} {$i < $count} {incr i} { set node($i) [$ns node] }
}

proc add_link {a b bps delay limit {red {}}} {
    global ns node
    foreach {key value} $red { Queue/RED set $key $value }
    $ns duplex-link $node($a) $node($b) $bps $delay [expr {[llength $red] ? "RED" : "DropTail"}]
    $ns queue-limit $node($a) $node($b) $limit
    $ns queue-limit $node($b) $node($a) $limit
}

proc add_route {at destination next} {
    global ns node
    $node($at) add-route [$node($destination) id] [[$ns link $node($at) $node($next)] head]
}

proc watch {name a b bps} {
    global ns node ports
    set monitor [$ns monitor-queue $node($a) $node($b) ""]
    lappend ports $name $monitor $bps
    drain $monitor $bps
}

# A monitor counts bytes in 32 bits, so they are moved out before it can wrap.
proc drain {monitor bps} {
    global ns
    collect $monitor
    $ns at [expr {[$ns now] + 8e9 / $bps}] [list drain $monitor $bps]
}

proc collect {monitor} {
    global sent_bytes
    incr sent_bytes($monitor) [$monitor set bdepartures_]
    foreach counter {bdepartures_ barrivals_} { $monitor set $counter 0 }
}

proc draw {distribution} {
    global random
    lassign $distribution kind mean shape
    switch $kind {
        Fixed { return $mean }
        Exponential { return [expr {$mean * [$random exponential]}] }
        Pareto { return [expr {$mean * ($shape - 1) / $shape * exp([$random exponential] / $shape)}] }
    }
}

proc add_flow {name settings} {
    global ns random groups flow counters times
    set group [llength $groups]
    lappend groups $name
    set flow($group) $settings
    set counters($group) {}
    set times($group) {}
    set ::started($group) 0

    dict with settings {}
    for {set i 0} {$i < $count} {incr i} {
        set at [expr {$start + $spread * [$random uniform 0 1]}]
        if {$arrivals > 0} { set at [expr {$at + [$random exponential] / $arrivals}] }
        if {$at <= $stop} { $ns at $at [list $sender $group] }
    }
}

proc connect {group source sink} {
    global ns node flow
    $ns attach-agent $node([dict get $flow($group) from]) $source
    $ns attach-agent $node([dict get $flow($group) to]) $sink
    $ns connect $source $sink
}

proc start_tcp {group} {
    global ns random flow counters transfer
    dict with flow($group) {}

    set tcp [new Agent/$agent]
    foreach {key value} $options { $tcp set $key $value }
    set receiver [new Agent/$sink]
    foreach {key value} $sink_options { $receiver set $key $value }
    connect $group $tcp $receiver
    $tcp reset
    lappend counters($group) [list $tcp ack_ 1]
    set ::active($tcp) $group

    if {[llength $size]} {
        set packets [expr {max(1, wide(ceil([draw $size])))}]
        set transfer($tcp) [list $group [$ns now] $packets]
        if {[$ns now] >= $::warmup} { incr ::started($group) }
        $tcp advanceby $packets
    } else {
        $tcp advanceby 2000000000
    }

    if {$arrivals == 0} {
        $ns at $stop [list $tcp advance 0]
    } else {
        set next [expr {[$ns now] + [$random exponential] / $arrivals}]
        if {$next <= $stop} { $ns at $next [list start_tcp $group] }
    }
}

Agent/TCP instproc done {} {
    global ns warmup transfer times
    unset -nocomplain ::active($self)
    if {![info exists transfer($self)]} return

    lassign $transfer($self) group began packets
    unset transfer($self)
    if {$began >= $warmup && [$self set ack_] + 1 >= $packets} {
        lappend times($group) [expr {[$ns now] - $began}]
    }
}

proc start_unresponsive {group} {
    global ns flow counters packet_bytes
    dict with flow($group) {}

    set udp [new Agent/UDP]
    set sink [new Agent/LossMonitor]
    connect $group $udp $sink
    lappend counters($group) [list $sink npkts_ 0]

    set source [new Application/Traffic/CBR]
    $source set packetSize_ $packet_bytes
    $source set rate_ $bps
    $source set random_ $jitter
    $source set maxpkts_ 2000000000
    $source attach-agent $udp

    if {[llength $on]} {
        switch_on $group $source 0
    } else {
        $source start
        $ns at $stop [list $source stop]
    }
}

# An off-period only interrupts a gap between packets, of which `wait` is left.
proc switch_on {group source wait} {
    global ns flow packet_bytes
    dict with flow($group) {}

    set now [$ns now]
    set gap [expr {8.0 * $packet_bytes / $bps}]
    set length [expr {min([draw $on], $stop - $now)}]
    set packets [expr {max(0, ceil(($length - $wait) / $gap - 1e-9))}]

    if {$packets > 0} {
        $ns at [expr {$now + $wait}] [list $source start]
        $ns at [expr {$now + min($length, $wait + ($packets - 0.5) * $gap)}] [list $source stop]
    }

    set next [expr {$now + $length + [draw $off]}]
    set wait [expr {max(0, $wait + $packets * $gap - $length)}]
    if {$next < $stop} { $ns at $next [list switch_on $group $source $wait] }
}

# Windows and round trips are sampled at random times, about a thousand of them.
proc sample_senders {} {
    global ns random duration warmup active samples
    foreach {tcp group} [array get active] {
        lappend samples($group,mean_cwnd_packets) [expr {min([$tcp set cwnd_], [$tcp set window_])}]
        set ticks [$tcp set rtt_]
        if {$ticks > 0} { lappend samples($group,mean_rtt_seconds) [expr {$ticks * 0.001}] }
    }
    $ns at [expr {[$ns now] + [$random exponential] * ($duration - $warmup) / 1000.0}] sample_senders
}

proc mean {values} {
    return [expr {[tcl::mathop::+ {*}$values] / double([llength $values])}]
}

proc read_totals {} {
    global ns ports groups counters sent_bytes
    foreach {name monitor bps} $ports {
        collect $monitor
        set queue [$monitor get-bytes-integrator]
        $queue newpoint [$ns now] [$monitor set size_]

        dict set totals $monitor,bytes $sent_bytes($monitor)
        dict set totals $monitor,queue [$queue set sum_]
        dict set totals $monitor,drops [$monitor set pdrops_]
        dict set totals $monitor,marks [$monitor set pmarks_]
    }

    for {set group 0} {$group < [llength $groups]} {incr group} {
        set packets 0
        foreach counter $counters($group) {
            lassign $counter agent variable offset
            incr packets [expr {[$agent set $variable] + $offset}]
        }
        dict set totals $group,packets $packets
    }

    dict set totals events [$ns at [$ns now] {}]
}

proc report {} {
    global duration warmup packet_bytes ports groups times at_warmup
    set seconds [expr {double($duration - $warmup)}]
    set at_end [read_totals]
    dict for {key value} $at_end { set total($key) [expr {$value - [dict get $at_warmup $key]}] }

    fconfigure stdout -encoding utf-8
    foreach {name monitor bps} $ports {
        puts "link $name utilization [expr {8.0 * $total($monitor,bytes) / $bps / $seconds}]"
        puts "link $name mean_queue_packets [expr {$total($monitor,queue) / $seconds / $packet_bytes}]"
        puts "link $name dropped_packets $total($monitor,drops)"
        puts "link $name marked_packets $total($monitor,marks)"
    }

    set group 0
    foreach name $groups {
        puts "flow $name goodput_bps [expr {8.0 * $packet_bytes * $total($group,packets) / $seconds}]"

        foreach metric {mean_cwnd_packets mean_rtt_seconds} {
            if {[info exists ::samples($group,$metric)]} {
                puts "flow $name $metric [mean $::samples($group,$metric)]"
            }
        }

        set sorted [lsort -real $times($group)]
        set count [llength $sorted]
        puts "flow $name completed $count"
        puts "flow $name unfinished [expr {$::started($group) - $count}]"
        if {$count > 0} {
            puts "flow $name mean_fct_seconds [mean $sorted]"
            puts "flow $name p99_fct_seconds [lindex $sorted [expr {int(ceil(0.99 * $count)) - 1}]]"
        }
        incr group
    }

    puts "run ns-2 events [dict get $at_end events]"
    exit 0
}

proc simulate {} {
    global ns duration warmup
    $ns at $warmup {set ::at_warmup [read_totals]}
    $ns at $warmup sample_senders
    $ns at $duration report
    $ns run
}
